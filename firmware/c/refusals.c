/* Bad calls of the battery's filter each give their status, and change nothing. */

#include <assert.h>
#include <math.h>
#include <string.h>

#include "battery_filter.h"

static uint64_t digest_of(const battery_filter *filter) {
    battery_filter_digest digest;
    battery_filter_digest_start(&digest);
    battery_filter_digest_add(&digest, filter);
    return battery_filter_digest_value(&digest);
}

int main(void) {
    const battery_filter_inputs load = {1}, unknown = {NAN};
    const battery_filter_readings good = {3.8f}, glitch = {0}, infinite = {INFINITY};
    const battery_filter_readings none = BATTERY_FILTER_NO_READINGS;
    battery_filter filter, twin;
    battery_filter_innovations innovations;
    battery_filter_state state;

    /* As on a stack. */
    memset(&filter, 0xa5, sizeof filter);
    assert(battery_filter_predict(&filter, 5, &load) == BATTERY_FILTER_NOT_STARTED);
    assert(battery_filter_get_state(&filter, &state) == BATTERY_FILTER_NOT_STARTED);
    assert(isnan(state.charge.mean));
    assert(battery_filter_start(&filter, 10) == BATTERY_FILTER_OK);
    assert(battery_filter_update(&filter, &good, &load, &innovations) == BATTERY_FILTER_OK);
    assert(!innovations.voltage.is_rejected && fabsf(innovations.voltage.deviations) < 3);
    assert(battery_filter_predict(&filter, 120, &load) == BATTERY_FILTER_OK);
    twin = filter;

    assert(battery_filter_start(NULL, 0) == BATTERY_FILTER_NULL_POINTER);
    assert(battery_filter_predict(&filter, 5, NULL) == BATTERY_FILTER_NULL_POINTER);
    assert(battery_filter_update(&filter, NULL, &load, NULL) == BATTERY_FILTER_NULL_POINTER);
    assert(battery_filter_get_state(&filter, NULL) == BATTERY_FILTER_NULL_POINTER);
    assert(battery_filter_start(&filter, INFINITY) == BATTERY_FILTER_INVALID_TIME);
    assert(battery_filter_predict(&filter, -5, &load) == BATTERY_FILTER_INVALID_TIME);
    assert(battery_filter_predict_to(&filter, 129, &load) == BATTERY_FILTER_INVALID_TIME);
    assert(battery_filter_predict(&filter, 121, &load) == BATTERY_FILTER_TOO_MANY_STEPS);
    assert(battery_filter_predict(&filter, 5, &unknown) == BATTERY_FILTER_INVALID_INPUT);
    assert(battery_filter_update(&filter, &good, &unknown, NULL) == BATTERY_FILTER_INVALID_INPUT);
    assert(battery_filter_update(&filter, &infinite, &load, NULL) == BATTERY_FILTER_INFINITE_READING);
    assert(battery_filter_update(&filter, &none, &load, &innovations) == BATTERY_FILTER_OK);
    assert(isnan(innovations.voltage.deviations));
    assert(battery_filter_update(&filter, &glitch, &load, &innovations) == BATTERY_FILTER_OK);
    assert(innovations.voltage.is_rejected);
    assert(strstr(battery_filter_message(BATTERY_FILTER_TOO_MANY_STEPS), "max_steps") != NULL);

    assert(battery_filter_predict(&filter, 5, &load) == BATTERY_FILTER_OK);
    assert(digest_of(&filter) != digest_of(&twin));
    assert(battery_filter_predict(&twin, 5, &load) == BATTERY_FILTER_OK);
    assert(digest_of(&filter) == digest_of(&twin));
    return 0;
}
