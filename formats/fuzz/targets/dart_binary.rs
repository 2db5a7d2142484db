//! An observation sequence as Fortran's records, in either byte order.

#![no_main]

use kalmanac_fuzz::read_innovations;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if input.get(4..16) == Some(b"obs_sequence") {
        read_innovations(input);
    } else {
        read_innovations(&framed(input));
    }
});

/// A file of the records in `input`, each of which follows one byte with its length. A mutation
/// would rarely change both lengths of a real record alike.
fn framed(mut input: &[u8]) -> Vec<u8> {
    let mut records = vec![&b"obs_sequence"[..]];
    while let Some((&len, rest)) = input.split_first() {
        let record;
        (record, input) = rest.split_at(rest.len().min(len.into()));
        records.push(record);
    }
    let frame = |record: &[u8]| {
        let len = (record.len() as u32).to_le_bytes();
        [&len, record, &len].concat()
    };
    records.into_iter().flat_map(frame).collect()
}
