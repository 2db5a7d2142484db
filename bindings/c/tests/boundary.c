// Bad calls are refused and change nothing, and a host's floating-point modes change no bit.

#define _GNU_SOURCE
#include <kalmanac.h>

#include <assert.h>
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { N = 3, M = 4 };

static const double FORECAST[M][N] = {{1, 10, 5}, {2, 20, 7}, {4, 40, 6}, {5, 50, 2}};
static const double VALUES[2] = {6, NAN}, VARIANCES[2] = {10.0 / 3, 1};
static double ensemble[M][N];

static void refused(int status, const char *part) {
    if (status != KALMANAC_BAD_INPUT || strstr(kalmanac_message(), part) == NULL) {
        fprintf(stderr, "status %d, and no \"%s\" in \"%s\"\n", status, part, kalmanac_message());
        assert(0);
    }
    assert(memcmp(ensemble, FORECAST, sizeof ensemble) == 0);
}

static kalmanac_observations *of_variable(int64_t variable) {
    const int64_t index[2] = {variable, 1};
    kalmanac_observations *observations;
    assert(kalmanac_observations_new(&observations, VALUES, VARIANCES, 2, 0) == KALMANAC_OK);
    assert(kalmanac_observations_set_index(observations, index) == KALMANAC_OK);
    return observations;
}

static int analyze(kalmanac_observations *observations, kalmanac_settings *settings, kalmanac_tuner *tuner) {
    memcpy(ensemble, FORECAST, sizeof ensemble);
    return kalmanac_analyze_f64(ensemble[0], N, M, KALMANAC_BY_MEMBER, observations, settings, tuner);
}

static uint64_t digest(void) {
    uint64_t bits;
    assert(kalmanac_digest_f64(ensemble[0], N, M, KALMANAC_BY_MEMBER, &bits) == KALMANAC_OK);
    return bits;
}

// The forecast's variance is the reading's, so the mean goes halfway from 3 to 6.
static void a_clean_call_passes_under_any_modes(kalmanac_observations *good) {
    int usage[2];
    double before[2], after[2];
    assert(analyze(good, NULL, NULL) == KALMANAC_OK && *kalmanac_message() == '\0');
    assert(kalmanac_observations_get_results(good, usage, before, after) == KALMANAC_OK);
    assert(usage[0] == KALMANAC_USED && usage[1] == KALMANAC_MISSING);
    assert(before[0] == 3 && fabs(after[0] - 4.5) < 1e-12 && fabs(after[1] - 45) < 1e-11);

    const uint64_t plain = digest();
    fesetround(FE_UPWARD);
#ifdef __GLIBC__
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
#endif
    assert(analyze(good, NULL, NULL) == KALMANAC_OK && digest() == plain);
    assert(fegetround() == FE_UPWARD);
    fesetenv(FE_DFL_ENV);
}

static void bad_calls_are_refused(kalmanac_observations *good) {
    kalmanac_observations *beyond = of_variable(3), *none = good;
    kalmanac_settings *settings;
    double *const values = ensemble[0];
    assert(kalmanac_settings_new(&settings) == KALMANAC_OK);

    refused(analyze(beyond, NULL, NULL), "transposed");
    refused(analyze(NULL, NULL, NULL), "null");
    refused(kalmanac_analyze_f64(NULL, N, M, 0, good, NULL, NULL), "null");
    refused(kalmanac_analyze_f64(values, N, M, 7, good, NULL, NULL), "layout");
    refused(kalmanac_analyze_f64(values, (size_t)-3, M, 0, good, NULL, NULL), "negative");
    refused(kalmanac_analyze_f64(values, N * M, 1, 0, good, NULL, NULL), "members");
    refused(kalmanac_analyze_f64(values, 0, M, 0, good, NULL, NULL), "no variables");
    refused(kalmanac_analyze_part_f64(values, N, M, 0, good, NULL, NULL), "observed");
    refused(kalmanac_observations_new(&none, NULL, NULL, 2, 0), "values");
    assert(none == NULL);
    refused(kalmanac_observations_new(NULL, VALUES, VARIANCES, 2, 0), "handle");
    refused(kalmanac_observations_set_index(good, NULL), "index");
    refused(kalmanac_observations_get_results(beyond, NULL, NULL, NULL), "analyze first");
    refused(kalmanac_settings_set(settings, NULL, 1), "name");
    refused(kalmanac_settings_set(settings, "sigam", 1), "did you mean `sigma`");
    refused(kalmanac_settings_set(settings, "sigma", NAN), "above 0");
    refused(kalmanac_settings_set_coordinates(settings, values, 1, 12), "axes");
    assert(kalmanac_settings_set(settings, "sigma", 1) == KALMANAC_OK);
    assert(kalmanac_settings_set_coordinates(settings, values, 2, 1) == KALMANAC_OK);
    refused(analyze(good, settings, NULL), "2 points, but 3 variables");

    kalmanac_rapid *rapid;
    assert(kalmanac_rapid_new_f64(&rapid, values, N, M, 1, KALMANAC_BY_MEMBER, 0, NULL) == KALMANAC_OK);
    refused(kalmanac_rapid_update(rapid, 1, good), "time 1");
    refused(kalmanac_rapid_update(rapid, INT64_MIN, good), "time -");
    refused(kalmanac_rapid_forecast_f64(rapid, 0, values, M, N, 0), "shape");
    kalmanac_rapid_free(rapid);
    refused(kalmanac_rapid_new_f64(&rapid, values, 0, M, 1, 0, 0, NULL), "empty");

    kalmanac_observations_free(beyond);
    kalmanac_settings_free(settings);
    kalmanac_settings_free(NULL);
}

static void a_tuner_is_saved_and_restored(kalmanac_observations *good) {
    kalmanac_tuner *tuner, *restored;
    char bytes[2000];
    size_t size;
    assert(kalmanac_tuner_new(&tuner, 0, 1) == KALMANAC_OK);
    refused(kalmanac_tuner_get(tuner, 0, NULL, NULL, NULL), "group 0");
    assert(analyze(good, NULL, tuner) == KALMANAC_OK);
    const uint64_t first = digest();
    assert(kalmanac_tuner_save(tuner, bytes, sizeof bytes, &size) == KALMANAC_OK);
    assert(kalmanac_tuner_restore(&restored, bytes, size) == KALMANAC_OK);
    assert(analyze(good, NULL, tuner) == KALMANAC_OK);
    const uint64_t second = digest();
    assert(analyze(good, NULL, restored) == KALMANAC_OK && digest() == second && second != first);
    kalmanac_tuner_free(restored);

    memcpy(ensemble, FORECAST, sizeof ensemble);
    for (size_t at = 0; at < size; at++) {
        refused(kalmanac_tuner_restore(&restored, bytes, at), "damaged");
        bytes[at] ^= 1;
        refused(kalmanac_tuner_restore(&restored, bytes, size), "damaged");
        bytes[at] ^= 1;
    }
    refused(kalmanac_tuner_save(tuner, bytes, 8, &size), "bytes are needed");
    kalmanac_tuner_free(tuner);
}

int main(void) {
    kalmanac_observations *good = of_variable(0);
    a_clean_call_passes_under_any_modes(good);
    bad_calls_are_refused(good);
    a_tuner_is_saved_and_restored(good);
    kalmanac_observations_free(good);
    return 0;
}
