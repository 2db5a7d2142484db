//! Runge–Kutta schemes, as Butcher's tables. In each, the last stage is the step's result.

pub(super) const MAX_STAGES: usize = 7;

pub(super) struct Tableau {
    /// Each stage's time, as a share of the step.
    pub(super) nodes: &'static [f64],
    /// Each stage's weights of the stages before it.
    pub(super) rows: &'static [&'static [f64]],
    /// The result's weights less those of an embedded scheme of one order lower.
    pub(super) error_weights: &'static [f64],
    /// The power of the step that the estimated error goes with.
    pub(super) error_order: f64,
}

/// Dormand and Prince (1980), RK5(4)7M.
pub(super) const DORMAND_PRINCE: Tableau = Tableau {
    nodes: &[0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0],
    rows: &[
        &[],
        &[0.2],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
        &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
        &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
    ],
    error_weights: &[
        71.0 / 57600.0,
        0.0,
        -71.0 / 16695.0,
        71.0 / 1920.0,
        -17253.0 / 339200.0,
        22.0 / 525.0,
        -1.0 / 40.0,
    ],
    error_order: 5.0,
};

/// The weight that each stage of [`ESDIRK`] but the first gives its own rate, γ.
pub(super) const DIAGONAL: f64 = 0.25;

/// Kennedy and Carpenter (2003), ARK4(3)6L\[2\]SA–ESDIRK. It is L-stable.
pub(super) const ESDIRK: Tableau = Tableau {
    nodes: &[0.0, 0.5, 83.0 / 250.0, 31.0 / 50.0, 17.0 / 20.0, 1.0],
    rows: &[
        &[],
        &[0.25],
        &[8611.0 / 62500.0, -1743.0 / 31250.0],
        &[5012029.0 / 34652500.0, -654441.0 / 2922500.0, 174375.0 / 388108.0],
        &[
            15267082809.0 / 155376265600.0,
            -71443401.0 / 120774400.0,
            730878875.0 / 902184768.0,
            2285395.0 / 8070912.0,
        ],
        &[82889.0 / 524892.0, 0.0, 15625.0 / 83664.0, 69875.0 / 102672.0, -2260.0 / 8211.0],
    ],
    error_weights: &[
        82889.0 / 524892.0 - 4586570599.0 / 29645900160.0,
        0.0,
        15625.0 / 83664.0 - 178811875.0 / 945068544.0,
        69875.0 / 102672.0 - 814220225.0 / 1159782912.0,
        -2260.0 / 8211.0 + 3700637.0 / 11593932.0,
        DIAGONAL - 61727.0 / 225920.0,
    ],
    error_order: 4.0,
};

#[cfg(test)]
mod tests {
    use super::*;

    /// Butcher's conditions up to the third order, and then those of the fourth.
    fn defects(tableau: &Tableau, diagonal: f64, weights: &[f64]) -> [f64; 8] {
        let c = tableau.nodes.to_vec();
        let a = |v: &[f64]| -> Vec<f64> {
            let own = |i: usize| if i == 0 { 0.0 } else { diagonal * v[i] };
            let row = |i: usize| tableau.rows[i].iter().zip(v).map(|(a, v)| a * v).sum::<f64>();
            (0..v.len()).map(|i| row(i) + own(i)).collect()
        };
        let times_c = |v: &[f64]| -> Vec<f64> { v.iter().zip(&c).map(|(v, c)| v * c).collect() };
        let ones = vec![1.0; c.len()];
        assert!(a(&ones).iter().zip(&c).all(|(sum, c)| (sum - c).abs() < 1e-14));
        let trees = [
            (ones, 1.0),
            (c.clone(), 2.0),
            (times_c(&c), 3.0),
            (a(&c), 6.0),
            (times_c(&times_c(&c)), 4.0),
            (times_c(&a(&c)), 8.0),
            (a(&times_c(&c)), 12.0),
            (a(&a(&c)), 24.0),
        ];
        trees.map(|(v, density)| {
            (v.iter().zip(weights).map(|(v, b)| v * b).sum::<f64>() - 1.0 / density).abs()
        })
    }

    #[test]
    fn the_tables_meet_their_order_conditions() {
        for (tableau, diagonal) in [(DORMAND_PRINCE, 0.0), (ESDIRK, DIAGONAL)] {
            let weights = [tableau.rows[tableau.rows.len() - 1], &[diagonal]].concat();
            assert!(defects(&tableau, diagonal, &weights).iter().all(|&defect| defect < 1e-14));

            let embedded: Vec<_> =
                weights.iter().zip(tableau.error_weights).map(|(b, e)| b - e).collect();
            let met = defects(&tableau, diagonal, &embedded).map(|defect| defect < 1e-14);
            assert_eq!(met[..4], [true; 4]);
            assert_eq!(met[4..] == [true; 4], tableau.error_order == 5.0);
        }
    }
}
