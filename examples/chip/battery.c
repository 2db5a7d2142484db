/* A battery gauge in C, on the filter that `kalmanac export battery.toml` writes.
 * `firmware/run --case battery` runs it on an emulated Cortex-M4F. */

#include <stddef.h>

#include "battery_filter.h"
#include "board.h"

static battery_filter filter;

int main(void) {
    battery_filter_inputs inputs = {0};
    battery_filter_state state;
    battery_filter_digest digest;
    bool is_started = false;
    double sample[3]; /* the time, the voltage and the current */

    battery_filter_digest_start(&digest);
    while (board_read(sample, sizeof sample)) {
        battery_filter_readings readings = BATTERY_FILTER_NO_READINGS;
        battery_filter_status status;

        /* The last sample's current has flowed until now. */
        status = is_started ? battery_filter_predict_to(&filter, sample[0], &inputs)
                            : battery_filter_start(&filter, sample[0]);
        is_started = true;

        readings.voltage = (float)sample[1];
        inputs.current = (float)sample[2];
        if (status == BATTERY_FILTER_OK) {
            status = battery_filter_update(&filter, &readings, &inputs, NULL);
        }
        if (status != BATTERY_FILTER_OK) {
            board_print("error", battery_filter_message(status));
            return 1;
        }
        battery_filter_digest_add(&digest, &filter);
    }

    battery_filter_get_state(&filter, &state);
    board_print_number("charge_milli", (uint32_t)(1000 * state.charge.mean));
    board_print_digest(battery_filter_digest_value(&digest));
    return 0;
}
