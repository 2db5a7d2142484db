//! One domain by itself. Every lane solves its problem, and they share its rows.

use core::array::from_fn;
use core::ops::Range;

use super::batch::{self, Batch};
use super::frame::Frame;
use super::reduction::{self, Reduction};
use super::update::Targets;
use super::{Rows, Task};
use crate::arithmetic::simd::{Isa, Kernel};
use crate::filter::recombination::Recombination;
use crate::filter::whitening::Whitened;
use crate::{Error, Real};

/// Shows a visitor each prepared observation, with its weight.
type Prepared<'s, T> = dyn FnMut(&mut dyn FnMut(&[T], T)) + 's;

/// Shows a visitor each observation of one domain, with its weight.
type Neighborhood<'a, T> = dyn Fn(&mut dyn FnMut(usize, T)) + 'a;

/// Updates the rows in `range`, which are one domain.
#[inline(never)]
pub(crate) fn solve_single<T: Real>(
    Task { simd, whitened, rows, memory }: Task<'_, T>,
    range: Range<usize>,
    neighborhood: &Neighborhood<'_, T>,
    recombination: &dyn Recombination<T>,
) -> Result<(), Error> {
    let m = whitened.members();
    let frame = Frame::new(m);
    let (buffer, memory) = memory.split_at_mut(m);
    let (spare, memory) = memory.split_at_mut(2 * m);
    let mut prepare_each = |visit: &mut dyn FnMut(&[T], T)| {
        neighborhood(&mut |observation, weight| {
            let would_read = recombination.recombine(whitened.would_read(observation), spare);
            frame.prepare(whitened, observation, would_read, buffer);
            visit(buffer, weight);
        });
    };

    let mut count = 0;
    neighborhood(&mut |_, _| count += 1);
    if count == 0 {
        return Ok(());
    }
    let is_reduced = count <= reduction::most_alone(m);
    let (records, memory) =
        memory.split_at_mut(if is_reduced { Reduction::<T>::len(count, m) } else { 0 });
    let mut reduction = Reduction::new(simd, m, records);
    let (order, source): (_, &mut Prepared<'_, T>) = if is_reduced {
        prepare_each(&mut |row, weight| reduction.add(row, weight));
        reduction.factor();
        (count, &mut |visit| reduction.each(buffer, visit))
    } else {
        (m - 1, &mut prepare_each)
    };

    let width = batch::width::<T>(order, memory.len());
    let reduction = is_reduced.then_some(&reduction);
    T::dispatch(simd, width, Single { whitened, order, source, rows, range, reduction, memory })
}

struct Single<'a, T> {
    whitened: &'a Whitened<'a, T>,
    order: usize,
    source: &'a mut Prepared<'a, T>,
    rows: &'a mut dyn Rows<T>,
    range: Range<usize>,
    reduction: Option<&'a Reduction<'a, T>>,
    memory: &'a mut [T],
}

impl<T: Real> Kernel<T> for Single<'_, T> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(self, isa: I) -> Result<(), Error> {
        let Self { whitened, order, source, rows, range, reduction, memory } = self;
        let share = range.len().div_ceil(L);
        let start = |lane: usize| (range.start + lane * share).min(range.end);
        let ranges = from_fn(|lane| start(lane)..start(lane + 1));
        let outcome = Batch::new(isa, whitened, order, &[], memory).analyze(
            &mut |visit| source(&mut |row, weight| visit(0, row, &[weight; L])),
            0,
            &mut Targets { rows, ranges, reduction },
        );
        outcome.results.into_iter().collect()
    }
}
