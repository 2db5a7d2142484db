//! NumPy's `.npy` arrays.

use std::io::{self, BufReader, Read, Write};

use npyz::{DType, NpyFile, NpyHeader, Order, TypeChar};

use super::{Format, NOTHING};
use crate::Error;
use crate::content::{Array, ArrayNeeds, MAX_VALUES};
use crate::source::Source;

pub(super) const FORMAT: Format = Format {
    recognizes: |head| head.starts_with(MAGIC),
    extension: Some("npy"),
    read_array: Some(read),
    write_array: Some(write),
    ..NOTHING
};

const MAGIC: &[u8] = b"\x93NUMPY";

/// Anything longer is no array of plain numbers.
const MAX_HEADER: u32 = 4000;

fn read(source: Source<'_>, needs: &ArrayNeeds<'_>) -> Result<Array, Error> {
    let path = source.path;
    let refuse = |cause: String, remedy: &str| Error::bad_input(path.display(), cause, remedy);
    let again = "save it again with numpy.save, as floats";
    let (header, offset) = header(&source.head).ok_or_else(|| {
        refuse("its .npy header is damaged, or is not that of plain numbers".into(), again)
    })?;
    let shape: Vec<usize> =
        header.shape().iter().map(|&len| len.try_into().unwrap_or(usize::MAX)).collect();
    if shape.len() != needs.axes.len() {
        let remedy = format!("give an array of shape ({})", needs.axes.join(", "));
        return Err(refuse(format!("its shape is {shape:?}"), &remedy));
    }
    let count = shape.iter().fold(1, |count, &len| len.saturating_mul(count));
    if !(1..=MAX_VALUES).contains(&count) {
        return Err(refuse(
            format!("its shape is {shape:?}"),
            &format!("give from 1 to {MAX_VALUES} values"),
        ));
    }
    (needs.check_columns)(shape[shape.len() - 1])?;
    let DType::Plain(kind) = header.dtype() else {
        return Err(refuse("it holds records".into(), again));
    };
    let (needed, order) =
        (offset.saturating_add((count as u64).saturating_mul(kind.size_field())), header.order());
    if let Some(len) = source.len.filter(|&len| len < needed) {
        return Err(refuse(
            format!("truncated: {len} of {needed} bytes"),
            "copy it again, or save it again",
        ));
    }

    let mut reader = BufReader::new(source.into_reader());
    let values = io::copy(&mut (&mut reader).take(offset), &mut io::sink()).and_then(|_| {
        match (kind.type_char(), kind.size_field()) {
            // The usual case needs no conversion.
            _ if kind.to_string() == "<f8" && cfg!(target_endian = "little") => {
                let mut values = zeroed(count)?;
                reader.read_exact(bytemuck::cast_slice_mut(&mut values)).map(|()| values)
            }
            (TypeChar::Float, 8) => convert(header, reader, |value: f64| value),
            (TypeChar::Float, 4) => convert(header, reader, |value: f32| value.into()),
            (TypeChar::Int, 8) => convert(header, reader, |value: i64| value as f64),
            (TypeChar::Int, 4) => convert(header, reader, |value: i32| value.into()),
            _ => Err(io::Error::other(format!("it holds the type {kind}"))),
        }
    });
    let mut values =
        values.map_err(|error| refuse(format!("cannot read the array: {error}"), again))?;
    let index_along =
        |axis: usize, at: usize| at / shape[axis + 1..].iter().product::<usize>() % shape[axis];
    if order == Order::Fortran {
        let stored = |at: usize| {
            (0..shape.len())
                .rev()
                .fold(0, |place, axis| place * shape[axis] + index_along(axis, at))
        };
        values = (0..count).map(|at| values[stored(at)]).collect();
    }
    // In blocks, which the compiler turns into vector code.
    let is_sound =
        |block: &[f64]| block.iter().fold(true, |is_sound, value| is_sound & value.is_finite());
    if !values.chunks(4096).all(is_sound) {
        let at = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
        let index: Vec<_> = (0..shape.len()).map(|axis| index_along(axis, at)).collect();
        return Err(refuse(
            format!("the element {index:?} is {}", values[at]),
            "give finite numbers: every value is needed",
        ));
    }
    Ok(Array { values, shape })
}

/// The header, and where the values start.
fn header(head: &[u8]) -> Option<(NpyHeader, u64)> {
    let (len, start) = match *head.get(6..12)? {
        [1, _, low, high, ..] => (u16::from_le_bytes([low, high]).into(), 10),
        [_, _, a, b, c, d] => (u32::from_le_bytes([a, b, c, d]), 12),
        _ => return None,
    };
    let whole = head.get(..start + len.min(MAX_HEADER) as usize).filter(|_| len <= MAX_HEADER)?;
    // The parser takes ages over nested brackets, and its products overflow on absurd shapes.
    let text = &whole[start..];
    let digits = text.iter().filter(|byte| byte.is_ascii_digit()).count();
    let is_plain = text.iter().filter(|byte| b"{[(".contains(byte)).count() <= 2 && digits <= 19;
    Some((is_plain.then(|| NpyHeader::from_reader(whole).ok())??, whole.len() as u64))
}

fn zeroed(count: usize) -> io::Result<Vec<f64>> {
    bytemuck::try_zeroed_vec(count).map_err(|()| io::ErrorKind::OutOfMemory.into())
}

fn convert<T: npyz::Deserialize>(
    header: NpyHeader,
    reader: impl Read,
    to_f64: fn(T) -> f64,
) -> io::Result<Vec<f64>> {
    let mut values = zeroed(header.len() as usize)?;
    let stored = NpyFile::with_header(header, reader).data::<T>().map_err(io::Error::other)?;
    values
        .iter_mut()
        .zip(stored)
        .try_for_each(|(value, stored)| stored.map(|stored| *value = to_f64(stored)))?;
    Ok(values)
}

/// Version 1.0 of the format, in f64.
fn write(out: &mut dyn Write, values: &[f64], shape: &[usize]) -> io::Result<()> {
    let shape: String = shape.iter().map(|len| format!("{len}, ")).collect();
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    // Padded, so that the values start at a multiple of 64 bytes.
    let header = format!(
        "{:117}\n",
        format!("{{'descr': '{order}f8', 'fortran_order': False, 'shape': ({shape}), }}")
    );
    out.write_all(&[MAGIC, &[1, 0, header.len() as u8, 0], header.as_bytes()].concat())?;
    out.write_all(bytemuck::cast_slice(values))
}
