//! Replays a log through an exported model. A cycle is one row: a prediction, an update and the
//! estimates.

#![no_std]
#![no_main]

mod log;

use core::hint::black_box;

use kalmanac_firmware::Meter;
use log::{Failure, Log};
use model::{Digest, Filter};
use static_cell::ConstStaticCell;

static FILTER: ConstStaticCell<Filter> = ConstStaticCell::new(Filter::new());

fn replay(meter: &mut Meter) -> Result<u64, Failure> {
    let (filter, mut log) = (FILTER.take(), Log::open()?);
    let mut digest = Digest::new();
    let mut previous = None;
    while let Some(row) = log.next_row() {
        let mut take = || filter.take(previous.as_ref(), &row).map(|_| black_box(filter.state()));
        // The first row draws the members, which is no step.
        let taken = if previous.is_some() { meter.cycle(&mut take) } else { take() };
        taken.map_err(|_| log.failure())?;
        filter.add_to(&mut digest);
        previous = Some(row);
    }
    Ok(digest.value())
}

kalmanac_firmware::program!(replay);
