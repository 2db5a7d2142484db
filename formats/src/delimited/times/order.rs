//! Puts the rows of a series in the order of time.

use super::column::{TimeColumn, Values};
use super::{DAY, HOUR, Nanoseconds, Times};
use crate::{Error, Reading, at_line};

impl TimeColumn<'_> {
    /// The times from the earliest on, and the row that each came from.
    pub(crate) fn read_in_order(&self, reading: &Reading) -> Result<(Times, Vec<usize>), Error> {
        let mut times = match self.values()? {
            Values::Numbers(numbers) => Times::of_numbers(numbers),
            Values::Moments(mut moments) => {
                if !moments.has_date {
                    self.count_midnights(&mut moments.values, reading)?;
                }
                Times::of_series(&moments)
            }
        };
        let mut rows: Vec<_> = (0..times.values.len()).collect();
        self.arrange(&mut rows, &times, reading)?;
        if !rows.is_sorted() && !reading.sort {
            let warning = "the rows come newest first, and were put in the order of time";
            reading.warnings.add(format!("{}: {warning}", self.path.display()));
        }
        times.values = rows.iter().map(|&row| times.values[row]).collect();
        Ok((times, rows))
    }

    /// Turns `rows` around if they come newest first. Any other disorder needs the user's word.
    pub(crate) fn arrange(
        &self,
        rows: &mut [usize],
        times: &Times,
        reading: &Reading,
    ) -> Result<(), Error> {
        let time = |row: usize| times.values[row];
        let Some(fall) = rows.windows(2).position(|pair| time(pair[1]) < time(pair[0])) else {
            return Ok(());
        };
        if rows.windows(2).all(|pair| time(pair[1]) <= time(pair[0])) {
            rows.reverse();
            return Ok(());
        }
        if reading.sort {
            rows.sort_by(|&a, &b| time(a).total_cmp(&time(b)));
            return Ok(());
        }

        let [before, now] = [rows[fall], rows[fall + 1]];
        let cause = format!(
            "the time runs backward, from {} to {}",
            times.spell(time(before)),
            times.spell(time(now))
        );
        let is_within_an_hour = times.are_dates && time(before) - time(now) < 1.001 / 24.0;
        let remedy = match is_within_an_hour {
            true => {
                "if the clocks went back for winter, give each time its offset, such as +01:00; \
                     otherwise correct it, or give --sort"
            }
            false => "correct it, or give --sort to put the rows in order",
        };
        Err(Error::bad_input(at_line(self.path, self.stamps[now].line), cause, remedy))
    }

    /// Adds a day to times of day for each midnight that they have passed, which shows as a jump of
    /// half a day or more against their direction.
    fn count_midnights(&self, clocks: &mut [Nanoseconds], reading: &Reading) -> Result<(), Error> {
        let steps: Vec<_> = clocks.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let is_jump = |step: &Nanoseconds| step.abs() >= 12 * HOUR;
        let counts_on = clocks.iter().any(|&clock| clock > DAY);
        let Some(first_jump) = steps.iter().position(is_jump).filter(|_| !counts_on) else {
            return Ok(());
        };
        let runs = |sign: Nanoseconds| steps.iter().all(|step| sign * step >= 0 || is_jump(step));
        let Some(sign) = [1, -1].into_iter().find(|&sign| runs(sign)) else {
            let cause = "may be on another day than the one above, and the rows are out of order";
            return Err(self.refuse(first_jump + 1, cause, "give each time its date"));
        };

        let mut days = 0;
        for (clock, step) in clocks[1..].iter_mut().zip(&steps) {
            if sign * step < 0 {
                days += sign;
            }
            *clock += days * DAY;
        }
        for clock in &mut *clocks {
            *clock -= days.min(0) * DAY;
        }
        if let Some(before) = steps.iter().position(|step| sign * step < 0) {
            let place = at_line(self.path, self.stamps[before + 1].line);
            reading.warnings.add(format!(
                "{place}: the times have no date, and were taken to pass one midnight here, as at \
                 any such jump below"
            ));
        }
        Ok(())
    }
}
