//! NumPy's `.npy` arrays.

use std::io::{self, BufReader, Read, Write};

use super::{Format, NOTHING};
use crate::content::{Array, ArrayNeeds, MAX_VALUES, Values};
use crate::source::Source;
use crate::text::abridge;
use crate::{Error, Float};

pub(super) const FORMAT: Format = Format {
    recognizes: |head| head.starts_with(MAGIC),
    extension: Some("npy"),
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
    let number_type @ (_, size, _) = number_type(kind).ok_or_else(|| {
        refuse(format!("cannot read the array: it holds the type {}", abridge(kind)), again)
    })?;
    let needed = offset + count as u64 * size as u64;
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

/// The numbers of a kind that is read: whether they are floats, their bytes, and their byte order.
fn number_type(kind: &str) -> Option<(bool, usize, bool)> {
    let is_little_endian = match kind.get(..1)? {
        "<" => true,
        ">" => false,
        _ => return None,
    };
    let (is_float, size) = match &kind[1..] {
        "f8" => (true, 8),
        "f4" => (true, 4),
        "i8" => (false, 8),
        "i4" => (false, 4),
        _ => return None,
    };
    Some((is_float, size, is_little_endian))
}

/// `reversed` is the shape of an array whose first axis runs fastest.
fn read_values<T: Float>(
    reader: impl Read,
    count: usize,
    number_type: (bool, usize, bool),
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
    (is_float, size, is_little_endian): (bool, usize, bool),
) -> io::Result<Vec<T>> {
    let mut values: Vec<T> =
        bytemuck::try_zeroed_vec(count).map_err(|()| io::ErrorKind::OutOfMemory)?;
    // The usual case needs no conversion.
    if is_float && size == size_of::<T>() && is_little_endian == cfg!(target_endian = "little") {
        reader.read_exact(bytemuck::cast_slice_mut(&mut values))?;
        return Ok(values);
    }
    for value in &mut values {
        let mut bytes = [0; 8];
        reader.read_exact(&mut bytes[..size])?;
        if !is_little_endian {
            bytes[..size].reverse();
        }
        let bits = u64::from_le_bytes(bytes);
        let exact = match (is_float, size) {
            (true, 8) => f64::from_bits(bits),
            (true, _) => f32::from_bits(bits as u32).into(),
            (false, 8) => bits.cast_signed() as f64,
            (false, _) => (bits as u32).cast_signed().into(),
        };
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
