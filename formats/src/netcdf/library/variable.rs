//! What a file says of one variable.

use netcdf_reader::{NcAttribute, NcGroup, NcType, NcVariable};

use crate::netcdf::codec::Kind;
use crate::netcdf::{Dimension, Region};

pub(in crate::netcdf) struct Variable {
    /// With its groups, as in `ocean/temp`.
    pub(in crate::netcdf) name: String,
    pub(in crate::netcdf) dimensions: Vec<Dimension>,
    /// `None` unless it holds plain numbers.
    pub(in crate::netcdf) kind: Option<Kind>,
    attributes: Vec<NcAttribute>,
    /// Where it starts in a classic file, and whether it is stored record by record.
    pub(super) classic: (u64, bool),
}

impl Variable {
    fn of(variable: &NcVariable, prefix: &str) -> Self {
        let dimension = |own: &netcdf_reader::NcDimension| Dimension {
            name: own.name.clone(),
            len: usize::try_from(own.size).unwrap_or(usize::MAX),
        };
        Self {
            name: format!("{prefix}{}", variable.name),
            dimensions: variable.dimensions.iter().map(dimension).collect(),
            kind: kind_of(&variable.dtype),
            attributes: variable.attributes.clone(),
            classic: (variable.data_offset, variable.is_record_var),
        }
    }

    /// Its group, with a slash at the end unless that is the root, and its name there.
    pub(in crate::netcdf) fn group_and_name(&self) -> (&str, &str) {
        self.name.split_at(self.name.rfind('/').map_or(0, |slash| slash + 1))
    }

    pub(in crate::netcdf) fn shape(&self) -> Vec<usize> {
        self.dimensions.iter().map(|dimension| dimension.len).collect()
    }

    pub(in crate::netcdf) fn position_of(&self, dimension: &str) -> Option<usize> {
        self.dimensions.iter().position(|own| own.name == dimension)
    }

    fn attribute(&self, name: &str) -> Option<&netcdf_reader::NcAttrValue> {
        self.attributes.iter().find(|attribute| attribute.name == name).map(|found| &found.value)
    }

    /// An attribute, which is empty if it is absent or no text.
    pub(in crate::netcdf) fn text(&self, name: &str) -> String {
        let text = self.attribute(name).and_then(|value| value.as_string()).unwrap_or_default();
        text.trim_matches(|c: char| c.is_whitespace() || c == '\0').to_owned()
    }

    /// An attribute, which is empty if it is absent or no numbers. Some writers give them as text.
    pub(in crate::netcdf) fn numbers(&self, name: &str) -> Vec<f64> {
        let numbers = self.attribute(name).and_then(|value| value.as_f64_vec());
        numbers.unwrap_or_else(|| self.text(name).parse().into_iter().collect())
    }

    pub(in crate::netcdf) fn has_float_attribute(&self, name: &str) -> bool {
        use netcdf_reader::NcAttrValue::{Doubles, Floats};
        matches!(self.attribute(name), Some(Floats(_) | Doubles(_)))
    }
}

fn kind_of(dtype: &NcType) -> Option<Kind> {
    Some(match dtype {
        NcType::Byte => Kind::I8,
        NcType::UByte => Kind::U8,
        NcType::Short => Kind::I16,
        NcType::UShort => Kind::U16,
        NcType::Int => Kind::I32,
        NcType::UInt => Kind::U32,
        NcType::Int64 => Kind::I64,
        NcType::UInt64 => Kind::U64,
        NcType::Float => Kind::F32,
        NcType::Double => Kind::F64,
        _ => return None,
    })
}

pub(super) fn list_variables(group: &NcGroup, prefix: &str, list: &mut Vec<Variable>) {
    list.extend(group.variables.iter().map(|variable| Variable::of(variable, prefix)));
    for inner in &group.groups {
        list_variables(inner, &format!("{prefix}{}/", inner.name), list);
    }
}

/// The first byte after a variable of a classic file.
pub(super) fn classic_end(variable: &Variable, record_len: u64) -> u64 {
    let (offset, is_in_records) = variable.classic;
    let shape = variable.shape();
    let size = variable.kind.map_or(1, Kind::size) as u64;
    let bytes = |shape: &[usize]| (Region::whole(shape).count() as u64).saturating_mul(size);
    let len = match shape.split_first() {
        Some((0, _)) => return 0,
        Some((&records, rest)) if is_in_records => {
            (records as u64 - 1).saturating_mul(record_len).saturating_add(bytes(rest))
        }
        _ => bytes(&shape),
    };
    offset.saturating_add(len)
}
