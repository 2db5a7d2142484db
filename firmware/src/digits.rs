//! Whole numbers as text, without the code that pads and signs them, which takes a KiB of flash.

use core::fmt;

/// In decimal.
pub struct Decimal(pub u32);

/// In 16 hexadecimal digits.
pub(crate) struct Hexadecimal(pub(crate) u64);

fn write_digit(f: &mut fmt::Formatter<'_>, digit: usize) -> fmt::Result {
    f.write_str("0123456789abcdef".get(digit..digit + 1).ok_or(fmt::Error)?)
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 >= 10 {
            Self(self.0 / 10).fmt(f)?;
        }
        write_digit(f, (self.0 % 10) as usize)
    }
}

impl fmt::Display for Hexadecimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (0..16).rev().try_for_each(|place| write_digit(f, (self.0 >> (4 * place)) as usize & 15))
    }
}
