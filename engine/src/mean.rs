//! A mean that is taken one value at a time.

/// The mean of the values so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RunningMean {
    total: f64,
    count: u64,
}

impl RunningMean {
    /// Takes one more value.
    pub fn add(&mut self, value: f64) {
        self.total += value;
        self.count += 1;
    }

    /// The number of values.
    pub fn count(self) -> u64 {
        self.count
    }

    /// `None` of no values, or if it is not finite.
    pub fn mean(self) -> Option<f64> {
        Some(self.total / self.count as f64).filter(|mean| mean.is_finite())
    }
}

// As a bare pair, since a great many may be stored.
#[cfg(feature = "serde")]
impl serde::Serialize for RunningMean {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.total, self.count).serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for RunningMean {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (total, count) = serde::Deserialize::deserialize(deserializer)?;
        Ok(Self { total, count })
    }
}
