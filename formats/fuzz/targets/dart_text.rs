//! An observation sequence as text. The input is what follows its first line.

#![no_main]

libfuzzer_sys::fuzz_target!(|rest: &[u8]| {
    kalmanac_fuzz::read_innovations(&[b" obs_sequence\n", rest].concat());
});
