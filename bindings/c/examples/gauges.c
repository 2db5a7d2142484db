// A river in 20 reaches, of which every fourth has a gauge: analyses that tune themselves, and then a
// rapid update. It leaves each problem as files, so that the command line can do the same.

#include <kalmanac.h>

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 20, M = 8, P = 5, CYCLES = 3, TIMES = 3 };

static const int64_t GAUGES[P] = {0, 4, 8, 12, 16};
static const double VARIANCES[P] = {0.1, 0.1, 0.2, 0.2, 0.4};

static void check(int status) {
    if (status != KALMANAC_OK) {
        fprintf(stderr, "error: %s\n", kalmanac_message());
        exit(status);
    }
}

// The water moves one reach on, and mixes.
static void flow(double from[N][M], double to[N][M]) {
    for (int i = 0; i < N; i++) {
        for (int k = 0; k < M; k++) {
            to[i][k] = 0.7 * from[(i + N - 1) % N][k] + 0.3 * from[i][k];
        }
    }
}

static FILE *create(const char *name, int number) {
    char path[40];
    snprintf(path, sizeof path, "%s-%d.csv", name, number);
    FILE *file = fopen(path, "w");
    if (file == NULL) {
        perror(path);
        exit(1);
    }
    return file;
}

static void write_members(FILE *file, const double members[M]) {
    for (int k = 0; k < M; k++) {
        fprintf(file, "%.17g%c", members[k], k + 1 < M ? ',' : '\n');
    }
}

static kalmanac_observations *read_gauges(int cycle, int time) {
    double values[P];
    FILE *file = create("gauges", cycle);
    fputs("time,index,value,variance\n", file);
    for (int j = 0; j < P; j++) {
        values[j] = cos(j + 2.0 * cycle);
        fprintf(file, "%d,%" PRId64 ",%.17g,%.17g\n", time, GAUGES[j], values[j], VARIANCES[j]);
    }
    fclose(file);

    kalmanac_observations *observations;
    check(kalmanac_observations_new(&observations, values, VARIANCES, P, 0));
    check(kalmanac_observations_set_index(observations, GAUGES));
    return observations;
}

static void print_digest(const double *values, size_t rows) {
    uint64_t digest;
    check(kalmanac_digest_f64(values, rows, M, KALMANAC_BY_VARIABLE, &digest));
    printf("digest %016" PRIx64 "\n", digest);
}

int main(void) {
    static double levels[TIMES][N][M];
    for (int i = 0; i < N; i++) {
        for (int k = 0; k < M; k++) {
            levels[0][i][k] = sin(0.3 * i * (k + 1) + k);
        }
    }
    kalmanac_settings *settings;
    kalmanac_tuner *tuner;
    check(kalmanac_settings_new(&settings));
    check(kalmanac_settings_set(settings, "half_width", 3));
    check(kalmanac_tuner_new(&tuner, 0, 1));

    for (int cycle = 0; cycle < CYCLES; cycle++) {
        flow(levels[0], levels[1]);
        FILE *file = create("forecast", cycle);
        for (int i = 0; i < N; i++) {
            write_members(file, levels[1][i]);
        }
        fclose(file);

        kalmanac_observations *observations = read_gauges(cycle, 0);
        check(kalmanac_analyze_f64(levels[1][0], N, M, KALMANAC_BY_VARIABLE, observations, settings, tuner));
        kalmanac_observations_free(observations);
        print_digest(levels[1][0], N);
        flow(levels[1], levels[0]);
    }

    // A forecast is stored, and a late batch brings it up to date without the model.
    FILE *file = create("stored", CYCLES);
    fputs("time,index,a,b,c,d,e,f,g,h\n", file);
    for (int time = 0; time < TIMES; time++) {
        if (time > 0) {
            flow(levels[time - 1], levels[time]);
        }
        for (int i = 0; i < N; i++) {
            fprintf(file, "%d,%d,", time, i);
            write_members(file, levels[time][i]);
        }
    }
    fclose(file);

    kalmanac_rapid *rapid;
    kalmanac_observations *late = read_gauges(CYCLES, 1);
    check(kalmanac_rapid_new_f64(&rapid, levels[0][0], N, M, TIMES, KALMANAC_BY_VARIABLE, 0, settings));
    check(kalmanac_rapid_update(rapid, 1, late));
    for (int time = 1; time < TIMES; time++) {
        check(kalmanac_rapid_forecast_f64(rapid, time, levels[time][0], N, M, KALMANAC_BY_VARIABLE));
    }
    print_digest(levels[0][0], TIMES * N);

    kalmanac_observations_free(late);
    kalmanac_rapid_free(rapid);
    kalmanac_tuner_free(tuner);
    kalmanac_settings_free(settings);
    return 0;
}
