//! Between stored numbers and the values that they stand for: gaps, valid ranges and packing.

use crate::GapCodes;

/// What netCDF leaves in a float that was never written.
const UNWRITTEN: f64 = 9.969_209_968_386_869e36;

/// The type of a stored number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

/// Evaluates `$body` with `$name` as the Rust type of a [`Kind`].
macro_rules! with_type {
    ($kind:expr, $name:ident => $body:expr) => {
        with_type!(@ $kind, $name, $body,
            I8 i8, U8 u8, I16 i16, U16 u16, I32 i32, U32 u32, I64 i64, U64 u64, F32 f32, F64 f64)
    };
    (@ $kind:expr, $name:ident, $body:expr, $($variant:ident $type:ty),+) => {
        match $kind {
            $(Kind::$variant => {
                type $name = $type;
                $body
            })+
        }
    };
}
pub(super) use with_type;

#[allow(clippy::unnecessary_cast, clippy::cast_lossless, reason = "one body serves every type")]
impl Kind {
    pub(super) fn size(self) -> usize {
        with_type!(self, Stored => size_of::<Stored>())
    }

    pub(super) fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The least and the largest number.
    fn limits(self) -> [f64; 2] {
        with_type!(self, Stored => [Stored::MIN as f64, Stored::MAX as f64])
    }

    fn unsigned(self) -> Self {
        match self {
            Self::I8 => Self::U8,
            Self::I16 => Self::U16,
            Self::I32 => Self::U32,
            Self::I64 => Self::U64,
            other => other,
        }
    }

    /// What stands for a gap where a variable names nothing else. Bytes have no such number.
    fn default_fill(self) -> Option<f64> {
        match self {
            Self::I8 | Self::U8 => None,
            Self::F32 | Self::F64 => Some(UNWRITTEN),
            Self::I16 | Self::I32 | Self::I64 => Some(self.limits()[0] + 1.0),
            Self::U16 | Self::U32 | Self::U64 => Some(self.limits()[1]),
        }
    }

    fn read(self, bytes: &[u8], out: &mut [f64], screen: impl Fn(f64) -> f64) {
        with_type!(self, Stored => {
            for (out, &bytes) in out.iter_mut().zip(bytes.as_chunks().0) {
                *out = screen(Stored::from_ne_bytes(bytes) as f64);
            }
        });
    }

    /// NaN leaves a number as it is. Returns whether any has changed.
    fn write(self, numbers: &[f64], out: &mut [u8]) -> bool {
        let mut is_changed = false;
        with_type!(self, Stored => {
            for (out, &number) in out.as_chunks_mut().0.iter_mut().zip(numbers) {
                let stored = if number.is_nan() { *out } else { (number as Stored).to_ne_bytes() };
                is_changed |= stored != *out;
                *out = stored;
            }
        });
        is_changed
    }
}

/// The attributes of a variable that say how it is stored. A list is empty if it is absent.
pub(super) struct Conventions {
    pub(super) is_unsigned: bool,
    pub(super) fill: Vec<f64>,
    pub(super) missing: Vec<f64>,
    pub(super) scale: Option<f64>,
    pub(super) offset: Option<f64>,
    pub(super) valid: [Option<f64>; 2],
    /// Whether the valid range is given as floats, and so of an integer in unpacked units.
    pub(super) is_valid_range_float: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Codec {
    kind: Kind,
    /// The scale and the offset.
    packing: Option<[f64; 2]>,
    /// As they are stored, like the range.
    gaps: Vec<f64>,
    valid: [f64; 2],
}

impl Codec {
    /// `None` if the packing is not finite, or its scale is 0.
    pub(super) fn new(stored: Kind, conventions: Conventions, codes: &GapCodes) -> Option<Self> {
        let Conventions { is_unsigned, fill, missing, scale, offset, valid, is_valid_range_float } =
            conventions;
        let kind = if is_unsigned { stored.unsigned() } else { stored };
        let packing = [scale.unwrap_or(1.0), offset.unwrap_or(0.0)];
        if packing[0] == 0.0 || !packing.iter().all(|number| number.is_finite()) {
            return None;
        }
        let as_stored = |number: f64| match kind {
            Kind::F32 => f64::from(number as f32),
            _ if kind != stored && number < 0.0 => number + kind.limits()[1] + 1.0,
            _ => number,
        };

        let default = stored.default_fill().filter(|_| fill.is_empty());
        let named = fill.into_iter().chain(default).chain(missing).chain(codes.0.iter().copied());
        let gaps = named.filter(|number| number.is_finite()).map(as_stored).collect();

        let mut valid = valid.map(|end| end.filter(|end| !end.is_nan()));
        if is_valid_range_float && !kind.is_float() {
            valid = valid.map(|end| end.map(|end| ((end - packing[1]) / packing[0]).round()));
            if packing[0] < 0.0 {
                valid.reverse();
            }
        } else {
            valid = valid.map(|end| end.map(as_stored));
        }
        let [least, largest] = kind.limits();
        let valid =
            [valid[0].unwrap_or(least).max(least), valid[1].unwrap_or(largest).min(largest)];
        Some(Self { kind, packing: (packing != [1.0, 0.0]).then_some(packing), gaps, valid })
    }

    pub(super) fn without_valid_range(self) -> Self {
        Self { valid: self.kind.limits(), ..self }
    }

    pub(super) fn size(&self) -> usize {
        self.kind.size()
    }

    /// The least and the largest value that can be stored.
    pub(super) fn range(&self) -> [f64; 2] {
        let [a, b] = self.valid.map(|number| self.unpacked(number));
        [a.min(b), a.max(b)]
    }

    fn unpacked(&self, number: f64) -> f64 {
        self.packing.map_or(number, |[scale, offset]| number * scale + offset)
    }

    /// Whether a value that is held in so many bytes encodes to the number that it came from.
    pub(super) fn is_exact_in(&self, size: usize) -> bool {
        self.kind.is_float() && self.packing.is_none() && self.size() <= size
    }

    /// A gap becomes NaN, and so does an infinity.
    pub(super) fn decode(&self, bytes: &[u8], out: &mut [f64]) {
        let [low, high] = self.valid;
        let (&first_gap, other_gaps) = self.gaps.split_first().unwrap_or((&f64::NAN, &[]));
        let screen = |number: f64| {
            let is_valid = (low <= number) & (number <= high) & (number != first_gap);
            if is_valid { number } else { f64::NAN }
        };
        self.kind.read(bytes, out, screen);
        for &gap in other_gaps {
            for value in out.iter_mut() {
                *value = if *value == gap { f64::NAN } else { *value };
            }
        }
        if let Some([scale, offset]) = self.packing {
            for value in out {
                *value = *value * scale + offset;
            }
        }
    }

    /// Stores `values`, which lie within `bounds`, except where they are NaN. Returns whether
    /// anything has changed, or fails with the index and the value of one that cannot be stored.
    pub(super) fn encode(
        &self,
        values: &mut [f64],
        bounds: [f64; 2],
        out: &mut [u8],
    ) -> Result<bool, (usize, f64)> {
        if !(self.kind.is_float() && self.packing.is_none() && self.holds_all(values)) {
            for (index, value) in values.iter_mut().enumerate().filter(|(_, value)| !value.is_nan())
            {
                *value = self.nearest_number(*value, bounds).ok_or((index, *value))?;
            }
        }
        Ok(self.kind.write(values, out))
    }

    /// For the usual floats, in loops that the compiler turns into vector code.
    fn holds_all(&self, values: &[f64]) -> bool {
        let [low, high] = self.valid;
        let is_outside =
            values.iter().fold(false, |any, &value| any | (value < low) | (value > high));
        let is_near = |&gap: &f64| {
            values.iter().fold(false, |any, &value| any | (value as f32 == gap as f32))
        };
        !is_outside && !self.gaps.iter().any(is_near)
    }

    /// Where the nearest would read as a gap or lie beyond `bounds`, its neighbor serves.
    fn nearest_number(&self, value: f64, [min, max]: [f64; 2]) -> Option<f64> {
        let exact = self.packing.map_or(value, |[scale, offset]| (value - offset) / scale);
        let (nearest, below, above) = match self.kind {
            Kind::F64 => (exact, exact.next_down(), exact.next_up()),
            Kind::F32 => {
                let single = exact as f32;
                (single.into(), single.next_down().into(), single.next_up().into())
            }
            _ => (exact.round(), exact.round() - 1.0, exact.round() + 1.0),
        };
        let is_valid = |number: &f64| (self.valid[0]..=self.valid[1]).contains(number);
        if !is_valid(&nearest) {
            return None;
        }
        let neighbors = if exact < nearest { [below, above] } else { [above, below] };
        let is_within =
            |number: f64| self.kind.is_float() || (min..=max).contains(&self.unpacked(number));
        let serves =
            |number: &f64| is_valid(number) && !self.gaps.contains(number) && is_within(*number);
        [nearest, neighbors[0], neighbors[1]].into_iter().find(serves)
    }
}
