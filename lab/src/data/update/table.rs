//! The update of a forecast that is a table or an array.

use kalmanac_engine::Usage;
use kalmanac_formats::read::{Forecast, ObservationNeeds, ObservationTable};
use kalmanac_formats::{Reading, write};

use super::batches::{Batches, Entry, no_such_time};
use super::{Flags, Problem, Written};
use crate::data::account::{Fate, Reason};
use crate::data::{Summary, bounds};
use crate::error::Error;
use crate::options::Options;
use crate::settings::MAX_MEMBERS;

pub(super) fn run(
    flags: &Flags,
    reading: &Reading,
    options: &Options<'_>,
) -> Result<Summary, Error> {
    flags.grid.expect_none()?;
    kalmanac_formats::write::check_array_name(&flags.out).map_err(Error::of_file)?;
    let (path, time_format) = (&flags.observations, flags.time_format.as_deref());
    let forecast = Forecast::read(&flags.forecast[0], reading, time_format, MAX_MEMBERS)
        .map_err(Error::of_file)?;
    let (size, members) = (forecast.size, forecast.members());
    let localization = (&flags.localization, &flags.vertical);
    let places = flags.analysis.read_places(localization, size, reading)?;
    if places.is_some() {
        flags.check_products(size, members)?;
    }
    let needs = ObservationNeeds {
        rows: size,
        members,
        observes_state: true,
        variance: true,
        time: true,
        places: places.as_ref(),
    };
    let table = ObservationTable::read(path, reading, &needs).map_err(Error::of_file)?;
    let tapers =
        flags.analysis.tapers_for(localization, places.as_ref(), (&table, path), reading)?;
    let range = flags.bounds.ranges([].into_iter())?.of("");

    let names: Vec<_> = (0..forecast.times.values.len()).map(|step| forecast.time(step)).collect();
    let times = table.times(path, time_format).map_err(Error::of_file)?;
    let mut batches = Batches::default();
    for (observation, &time) in table.observations.iter().zip(&times.values) {
        let step = forecast.step_at(time).filter(|_| times.are_dates == forecast.times.are_dates);
        let step =
            step.ok_or_else(|| no_such_time(path, observation.line, &times.spell(time), &names))?;
        let reason = observation.value.is_nan().then_some(Reason::Usage(Usage::Missing));
        batches.add(
            step,
            Entry {
                fate: Fate { observation, variable: None, reason },
                terms: vec![(observation.index, 1.0)],
            },
        );
    }

    let problem = Problem {
        values: &forecast.values,
        size,
        members,
        times: (&forecast.times.values, names),
        local: tapers
            .as_ref()
            .zip(places.as_ref())
            .map(|(tapers, places)| (tapers, &places.coordinates[..], &places.levels[..])),
        axes: table.axes,
        is_of_grid: false,
        batches,
    };
    flags.apply(problem, (reading, options), |values, first_step| {
        let cut = bounds::cut(&mut values[first_step * size * members..], range);
        let staged =
            write::stage_forecast(&flags.out, &forecast, values).map_err(Error::of_file)?;
        Ok(Written { place: Box::new(|| staged.place()), cut })
    })
}
