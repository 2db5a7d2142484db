/* Stands in for a board's drivers, through the emulator's semihosting. */

#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The next bytes of rows.bin. False at its end. */
bool board_read(void *bytes, size_t count);

/* Each prints key=value on a line. */
void board_print(const char *key, const char *value);
void board_print_number(const char *key, uint32_t value);
void board_print_digest(uint64_t digest);

#endif
