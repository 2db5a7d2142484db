//! NumPy's `.npy` arrays.

use std::io::{self, BufReader, Read, Write};

use super::{Format, NOTHING};
use crate::content::{Array, ArrayNeeds, MAX_VALUES, Values};
use crate::source::Source;
use crate::text::abridge;
use crate::{Error, Float};

pub(super) const FORMAT: Format = Format {
    recognizes: |head| head.starts_with(MAGIC),
    extensions: &["npy"],
    read_rows: Some(|source, _, _| {
        let cause = "this is a NumPy array, but a table with named columns is needed here";
        Err(Error::bad_input(source.path.display(), cause, "save it as CSV, with a header"))
    }),
    read_array: Some(read),
    shape_of: Some(|head| Some(Header::parse(head)?.shape)),
    write_array: Some(write),
    ..NOTHING
};

const MAGIC: &[u8] = b"\x93NUMPY";

/// Anything longer is no array of plain numbers.
const MAX_HEADER: u32 = 4000;

const QUOTES: [char; 2] = ['\'', '"'];

fn read(source: Source<'_>, needs: &ArrayNeeds<'_>) -> Result<Array, Error> {
    source.expect_no_sheet()?;
    let path = source.path;
    let refuse = |cause: String, remedy: &str| Error::bad_input(path.display(), cause, remedy);
    let again = "save it again with numpy.save, as floats";
    let Header { kind, is_fortran_order, shape, offset } =
        Header::parse(&source.head).ok_or_else(|| {
            refuse("its .npy header is damaged, or is not that of plain numbers".into(), again)
        })?;

    if shape.len() != needs.axes.len() {
        let remedy = format!("give an array of shape ({})", needs.axes.join(", "));
        return Err(refuse(format!("its shape is {shape:?}"), &remedy));
    }
    let count = shape.iter().fold(1_usize, |count, &len| len.saturating_mul(count));
    if !(1..=MAX_VALUES).contains(&count) {
        return Err(refuse(
            format!("its shape is {shape:?}"),
            &format!("give from 1 to {MAX_VALUES} values"),
        ));
    }
    (needs.check_columns)(shape[shape.len() - 1])?;
    let kind = kind.ok_or_else(|| refuse("it holds records".into(), again))?;
    let number_type = NumberType::named(kind).ok_or_else(|| {
        refuse(format!("cannot read the array: it holds the type {}", abridge(kind)), again)
    })?;
    let needed = offset + count as u64 * number_type.size as u64;
    if let Some(len) = source.len.filter(|&len| len < needed) {
        return Err(refuse(
            format!("truncated: {len} of {needed} bytes"),
            "copy it again, or save it again",
        ));
    }

    let mut reader = BufReader::new(source.into_reader());
    let reversed = is_fortran_order.then_some(&shape[..]);
    let values =
        io::copy(&mut (&mut reader).take(offset), &mut io::sink()).and_then(|_| {
            match needs.is_single {
                true => read_values(reader, count, number_type, reversed).map(Values::Single),
                false => read_values(reader, count, number_type, reversed).map(Values::Double),
            }
        });
    let values =
        values.map_err(|error| refuse(format!("cannot read the array: {error}"), again))?;
    Ok(Array { values, shape })
}

/// The three entries of a Python dictionary. They are read here, since the libraries for the format
/// bring a whole grammar of Python's literals, and with it a tenth of our build time.
struct Header<'a> {
    /// Such as `<f8`. `None` for records.
    kind: Option<&'a str>,
    is_fortran_order: bool,
    shape: Vec<usize>,
    /// Where the values start.
    offset: u64,
}

impl<'a> Header<'a> {
    fn parse(head: &'a [u8]) -> Option<Self> {
        let (len, start) = match *head.get(6..12)? {
            [1, _, low, high, ..] => (u16::from_le_bytes([low, high]).into(), 10),
            [2 | 3, _, a, b, c, d] => (u32::from_le_bytes([a, b, c, d]), 12),
            _ => return None,
        };
        let end = start + (len <= MAX_HEADER).then_some(len as usize)?;
        let text = str::from_utf8(head.get(start..end)?).ok()?;
        let entries = text.trim().strip_prefix('{')?.strip_suffix('}')?;
        // From the key's value to the end of the text.
        let after = |key: &str| {
            let rest = entries.split_once(key)?.1.strip_prefix(QUOTES)?;
            Some(rest.trim_start().strip_prefix(':')?.trim_start())
        };

        let kind = match after("descr")? {
            records if records.starts_with('[') => None,
            quoted => Some(quoted.strip_prefix(QUOTES)?.split_once(QUOTES)?.0),
        };
        let order = after("fortran_order")?.split(',').next()?.trim();
        let is_fortran_order = ["False", "True"].iter().position(|&word| word == order)? == 1;
        let lengths = after("shape")?.strip_prefix('(')?.split_once(')')?.0.trim();
        // Python 2 wrote an L after each.
        let length = |digits: &str| digits.trim().trim_end_matches('L').parse().ok();
        let shape = lengths.split_terminator(',').map(length).collect::<Option<_>>()?;
        Some(Self { kind, is_fortran_order, shape, offset: end as u64 })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy)]
struct NumberType {
    family: Family,
    /// In bytes.
    size: usize,
    is_little_endian: bool,
}

impl NumberType {
    /// Such as `<f8` or `|u1`. Booleans count as 0 and 1.
    fn named(kind: &str) -> Option<Self> {
        let (family, size) = match kind.get(1..)?.split_at_checked(1)? {
            ("f", size @ ("2" | "4" | "8")) => (Family::Float, size),
            ("i", size @ ("1" | "2" | "4" | "8")) => (Family::Signed, size),
            ("u", size @ ("1" | "2" | "4" | "8")) | ("b", size @ "1") => (Family::Unsigned, size),
            _ => return None,
        };
        let is_little_endian = match (&kind[..1], size) {
            ("<", _) | ("|", "1") => true,
            (">", _) => false,
            _ => return None,
        };
        Some(Self { family, size: size.parse().ok()?, is_little_endian })
    }

    /// Of the number in the low end of `bits`.
    fn value(self, bits: u64) -> f64 {
        let unused = 64 - 8 * self.size;
        match (self.family, self.size) {
            (Family::Float, 8) => f64::from_bits(bits),
            (Family::Float, 4) => f32::from_bits(bits as u32).into(),
            (Family::Float, _) => half_float(bits),
            (Family::Signed, _) => ((bits << unused).cast_signed() >> unused) as f64,
            (Family::Unsigned, _) => bits as f64,
        }
    }
}

/// Of IEEE 754's binary16: a sign, 5 bits of exponent and 10 of fraction.
fn half_float(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10) & 0x1f, bits & 0x3ff);
    let least = 1.0 / f64::from(1 << 24);
    let size = match exponent {
        0 => fraction as f64 * least,
        0x1f if fraction == 0 => f64::INFINITY,
        0x1f => f64::NAN,
        _ => ((0x400 + fraction) << (exponent - 1)) as f64 * least,
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// `reversed` is the shape of an array whose first axis runs fastest.
fn read_values<T: Float>(
    reader: impl Read,
    count: usize,
    number_type: NumberType,
    reversed: Option<&[usize]>,
) -> io::Result<Vec<T>> {
    let values = read_as_stored(reader, count, number_type)?;
    let Some(shape) = reversed else { return Ok(values) };
    let stored = |mut at: usize| {
        let mut place = 0;
        for &len in shape.iter().rev() {
            place = place * len + at % len;
            at /= len;
        }
        place
    };
    Ok((0..count).map(|at| values[stored(at)]).collect())
}

fn read_as_stored<T: Float>(
    mut reader: impl Read,
    count: usize,
    number_type: NumberType,
) -> io::Result<Vec<T>> {
    let NumberType { family, size, is_little_endian } = number_type;
    let mut values: Vec<T> =
        bytemuck::try_zeroed_vec(count).map_err(|()| io::ErrorKind::OutOfMemory)?;
    // The usual case needs no conversion.
    let is_native = is_little_endian == cfg!(target_endian = "little");
    if family == Family::Float && size == size_of::<T>() && is_native {
        reader.read_exact(bytemuck::cast_slice_mut(&mut values))?;
        return Ok(values);
    }
    for value in &mut values {
        let mut bytes = [0; 8];
        reader.read_exact(&mut bytes[..size])?;
        if !is_little_endian {
            bytes[..size].reverse();
        }
        let exact = number_type.value(u64::from_le_bytes(bytes));
        *value = T::nearest(exact);
        if exact.is_finite() && !(*value).into().is_finite() {
            return Err(io::Error::other(format!("{exact:e} is too large for --precision f32")));
        }
    }
    Ok(values)
}

/// Version 1.0 of the format.
fn write(out: &mut dyn Write, bytes: &[u8], shape: &[usize]) -> io::Result<()> {
    let size = bytes.len() / shape.iter().product::<usize>();
    let shape: String = shape.iter().map(|len| format!("{len}, ")).collect();
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    // Padded, so that the values start at a multiple of 64 bytes.
    let header = format!(
        "{:117}\n",
        format!("{{'descr': '{order}f{size}', 'fortran_order': False, 'shape': ({shape}), }}")
    );
    out.write_all(&[MAGIC, &[1, 0, header.len() as u8, 0], header.as_bytes()].concat())?;
    out.write_all(bytes)
}
