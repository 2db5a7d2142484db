// Kalmanac: ensemble Kalman filters for a model that assimilates in memory.
//
// Each function that can fail returns a status. kalmanac_message() then says why, and the caller's
// data are as they were. Handles are opaque, copy what they are given, and may be used by one thread
// at a time. A pointer may be NULL only where that is said, or where its length is 0.

#ifndef KALMANAC_H
#define KALMANAC_H

// cbindgen wrote this from src/. To change it, change that and run `bindings/c/header`.

#include <stddef.h>
#include <stdint.h>

// Success. The message then holds any warnings.
#define KALMANAC_OK 0

// The computation failed.
#define KALMANAC_FAILED 1

// An argument was refused.
#define KALMANAC_BAD_INPUT 2

// A layout: each member's variables lie together, as in Fortran's `ens(n, m)` or C's `ens[m][n]`.
#define KALMANAC_BY_MEMBER 0

// A layout: each variable's members lie together, as in C's `ens[n][m]`.
#define KALMANAC_BY_VARIABLE 1

// What became of an observation: it went into the analysis.
#define KALMANAC_USED 0

// Its value is NaN.
#define KALMANAC_MISSING 1

// It is beyond "reject".
#define KALMANAC_OUTLIER 2

// It is too far from every variable.
#define KALMANAC_OUT_OF_REACH 3

// What it observes is NaN or infinite in a member.
#define KALMANAC_MASKED 4

// The p observations of one time. Every array that it is given has an entry for each.
typedef struct kalmanac_observations kalmanac_observations;

// A stored forecast, which observations bring up to date without the model. It works in double
// precision, as the command line does.
typedef struct kalmanac_rapid kalmanac_rapid;

// How an analysis is made. At first, that is the global ETKF with no inflation.
typedef struct kalmanac_settings kalmanac_settings;

// Learns the inflation, and for each group of observations the share a of the forecast's error that is
// in them and a factor on their stated variances. Give it to each analysis.
typedef struct kalmanac_tuner kalmanac_tuner;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Turns a forecast of `n` variables in `m` members into the analysis, in place. `order` is its layout.
// A variable with NaN or infinity in any member is left as it is.
//
// `settings` may be NULL. So may `tuner`; otherwise it chooses the errors and the inflation, and
// learns from the result.
int kalmanac_analyze_f64(double *ensemble,
                         size_t n,
                         size_t m,
                         int order,
                         kalmanac_observations *observations,
                         const kalmanac_settings *settings,
                         kalmanac_tuner *tuner);

// The same in single precision.
int kalmanac_analyze_f32(float *ensemble,
                         size_t n,
                         size_t m,
                         int order,
                         kalmanac_observations *observations,
                         const kalmanac_settings *settings,
                         kalmanac_tuner *tuner);

// The same for one rank's part of a state, with the bits that one process would get. It may be empty.
//
// The observations need `set_observed`, from the whole state, and for localization coordinates of their
// own; the settings have those of this part. Give every rank all of them, in one order. With no tuner
// and no covariance, a rank may leave out those beyond its reach.
int kalmanac_analyze_part_f64(double *ensemble,
                              size_t n,
                              size_t m,
                              int order,
                              kalmanac_observations *observations,
                              const kalmanac_settings *settings,
                              kalmanac_tuner *tuner);

// The same in single precision.
int kalmanac_analyze_part_f32(float *ensemble,
                              size_t n,
                              size_t m,
                              int order,
                              kalmanac_observations *observations,
                              const kalmanac_settings *settings,
                              kalmanac_tuner *tuner);

// A fingerprint of an ensemble's bits, in either layout. The command line prints it in hexadecimal.
int kalmanac_digest_f64(const double *ensemble, size_t n, size_t m, int order, uint64_t *digest);

// The same in single precision.
int kalmanac_digest_f32(const float *ensemble, size_t n, size_t m, int order, uint64_t *digest);

// Why this thread's last call that returned a status failed; after a success, its warnings, one on
// each line, or else "". It lasts until this thread's next such call.
const char *kalmanac_message(void);

// A value of NaN is missing. `variances` is NULL if a covariance will be set. `first` is what the
// caller counts from, in indices and in messages: 0 in C, and 1 in Fortran.
//
// What they observe is set next, by `set_index` or `set_observed`.
int kalmanac_observations_new(kalmanac_observations **observations,
                              const double *values,
                              const double *variances,
                              size_t p,
                              int first);

// It may be NULL.
void kalmanac_observations_free(kalmanac_observations *observations);

// The variable that each observes directly.
int kalmanac_observations_set_index(kalmanac_observations *observations, const int64_t *index);

// What each of `m` members would make each instrument read, laid out as an ensemble of p variables.
int kalmanac_observations_set_observed(kalmanac_observations *observations,
                                       const double *observed,
                                       size_t m,
                                       int order);

// Where they are, as `coordinates[p][axes]`. Without this, one with an index is where its variable is.
int kalmanac_observations_set_coordinates(kalmanac_observations *observations,
                                          const double *coordinates,
                                          size_t axes);

// Their levels, which a vertical taper needs if they have coordinates of their own.
int kalmanac_observations_set_levels(kalmanac_observations *observations, const double *levels);

// A Gaspari–Cohn taper for each, in place of the common one. NaN keeps that.
int kalmanac_observations_set_half_widths(kalmanac_observations *observations,
                                          const double *half_widths);

// The p × p covariance of their errors, in place of the variances.
int kalmanac_observations_set_covariance(kalmanac_observations *observations,
                                         const double *covariance);

// For a tuner: the group of each, such as its kind of instrument. Without this, all are in group 0.
int kalmanac_observations_set_groups(kalmanac_observations *observations, const int64_t *groups);

// For a tuner: the station of each, which links its readings from one analysis to the next. Without
// this it is the index, or else the place in the list.
int kalmanac_observations_set_ids(kalmanac_observations *observations, const int64_t *ids);

// What the latest `kalmanac_analyze` made of each: `KALMANAC_USED` or why not, and the ensemble's mean of
// it before and after. Any of the three may be NULL. For a part with no tuner, `analysis` is NaN.
int kalmanac_observations_get_results(const kalmanac_observations *observations,
                                      int *usage,
                                      double *forecast,
                                      double *analysis);

// Copies a `forecast`: an ensemble of `n` variables in `m` members for each of so many `times`, one after
// another. The times count from `first`, which is 0 or 1. `settings` may be NULL.
int kalmanac_rapid_new_f64(kalmanac_rapid **rapid,
                           const double *forecast,
                           size_t n,
                           size_t m,
                           size_t times,
                           int order,
                           int first,
                           const kalmanac_settings *settings);

// The same in single precision.
int kalmanac_rapid_new_f32(kalmanac_rapid **rapid,
                           const float *forecast,
                           size_t n,
                           size_t m,
                           size_t times,
                           int order,
                           int first,
                           const kalmanac_settings *settings);

// It may be NULL.
void kalmanac_rapid_free(kalmanac_rapid *rapid);

// Takes in the observations of a `time` after that of the last update. Any `set_observed` is of the
// stored forecast, and not of the updated one.
int kalmanac_rapid_update(kalmanac_rapid *rapid,
                          int64_t time,
                          const kalmanac_observations *observations);

// Writes the updated ensemble for a `time` from that of the last update on.
int kalmanac_rapid_forecast_f64(const kalmanac_rapid *rapid,
                                int64_t time,
                                double *ensemble,
                                size_t n,
                                size_t m,
                                int order);

// The same in single precision.
int kalmanac_rapid_forecast_f32(const kalmanac_rapid *rapid,
                                int64_t time,
                                float *ensemble,
                                size_t n,
                                size_t m,
                                int order);

// Makes settings that have the defaults.
int kalmanac_settings_new(kalmanac_settings **settings);

// It may be NULL.
void kalmanac_settings_free(kalmanac_settings *settings);

// Sets what the command line has a flag for: "covariance_inflation", "cross_correlation", "rtpp",
// "rtps", "reject", "min", "max", "numerics" and "threads"; for localization "sigma", "half_width" or
// "radius", and "period", "period_y", "period_z" and "vertical_half_width"; for the rapid update
// "rtbp" and "rtbf". With "sphere" = 1 the coordinates are a latitude and a longitude in degrees, and
// widths are in km. With "vertical_log" = 1 the vertical width is in the levels' natural logarithm.
int kalmanac_settings_set(kalmanac_settings *settings,
                          const char *name,
                          double value);

// Where each of `n` variables is, as `coordinates[n][axes]`. Without this, x is the index.
int kalmanac_settings_set_coordinates(kalmanac_settings *settings,
                                      const double *coordinates,
                                      size_t n,
                                      size_t axes);

// The level of each of `n` variables, for a vertical taper. NaN is none, and near to all.
int kalmanac_settings_set_levels(kalmanac_settings *settings, const double *levels, size_t n);

// From a first guess of a, such as 0, and the least inflation that it may choose, such as 1.
int kalmanac_tuner_new(kalmanac_tuner **tuner,
                       double cross_correlation,
                       double covariance_inflation);

// It may be NULL.
void kalmanac_tuner_free(kalmanac_tuner *tuner);

// What the next analysis will assume, of a `group` that it has seen. Any of the three may be NULL.
int kalmanac_tuner_get(const kalmanac_tuner *tuner,
                       int64_t group,
                       double *covariance_inflation,
                       double *cross_correlation,
                       double *variance_factor);

// For a restart: writes all that it has learned into `bytes`, and their number into `size`. With
// `bytes` NULL it only gives that number. Every later release restores them, on any machine.
int kalmanac_tuner_save(const kalmanac_tuner *tuner, void *bytes, size_t capacity, size_t *size);

// Makes a tuner that goes on from what was saved, with the same bits.
int kalmanac_tuner_restore(kalmanac_tuner **tuner, const void *bytes, size_t size);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* KALMANAC_H */
