/* Start-up and semihosting for a Cortex-M with an FPU, with no C library. */

#include "board.h"

enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x18 };
enum { READ_BINARY = 1, WRITE_TEXT = 4 };
enum { SUCCESS = 0x20026, FAILURE = 0x20023 };

extern uint32_t stack_top, data_in_flash, data_start, data_end, bss_start, bss_end;
int main(void);

static uintptr_t console, rows;

static uintptr_t call_host(uintptr_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t call_with(uintptr_t operation, uintptr_t a, uintptr_t b, uintptr_t c) {
    const uintptr_t block[] = {a, b, c};
    return call_host(operation, (uintptr_t)block);
}

static size_t length(const char *text) {
    size_t count = 0;
    while (text[count] != '\0') {
        count++;
    }
    return count;
}

static uintptr_t open_file(const char *name, uintptr_t mode) {
    return call_with(OPEN, (uintptr_t)name, mode, length(name));
}

bool board_read(void *bytes, size_t count) {
    return call_with(READ, rows, (uintptr_t)bytes, count) == 0;
}

void board_print(const char *key, const char *value) {
    const char *parts[] = {key, "=", value, "\n"};
    for (size_t part = 0; part < 4; part++) {
        call_with(WRITE, console, (uintptr_t)parts[part], length(parts[part]));
    }
}

void board_print_number(const char *key, uint32_t value) {
    char text[11];
    char *first = &text[10];
    *first = '\0';
    do {
        *--first = (char)('0' + value % 10);
        value /= 10;
    } while (value > 0);
    board_print(key, first);
}

void board_print_digest(uint64_t digest) {
    char text[17];
    text[16] = '\0';
    for (int digit = 15; digit >= 0; digit--, digest >>= 4) {
        text[digit] = "0123456789abcdef"[digest & 15];
    }
    board_print("digest", text);
}

static void fault(void) {
    call_host(EXIT, FAILURE);
}

void reset(void) {
    volatile uint32_t *const coprocessor_access = (uint32_t *)0xe000ed88;
    *coprocessor_access |= 0xfu << 20;
    __asm__ volatile("dsb; isb");

    const uint32_t *initial = &data_in_flash;
    for (uint32_t *word = &data_start; word < &data_end; word++) {
        *word = *initial++;
    }
    for (uint32_t *word = &bss_start; word < &bss_end; word++) {
        *word = 0;
    }
    console = open_file(":tt", WRITE_TEXT);
    rows = open_file("rows.bin", READ_BINARY);
    call_host(EXIT, main() == 0 ? SUCCESS : FAILURE);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {&stack_top, {reset, fault, fault}};
