// Preloaded, it makes a process's time pass SPEED times faster from the monotonic second SPEED_FROM on.
// libfaketime does not shorten futex waits, so Rust's threads would oversleep.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <linux/futex.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <time.h>

#define SECOND INT64_C(1000000000)
#define REAL(name) ({ static typeof(name) *found; found ? found : (found = dlsym(RTLD_NEXT, #name)); })

static int64_t speed = 1, from;

__attribute__((constructor)) static void begin(void) {
    speed = atoll(getenv("SPEED") ?: "1");
    from = atoll(getenv("SPEED_FROM") ?: "0") * SECOND;
}

static int64_t nanos(struct timespec time) { return time.tv_sec * SECOND + time.tv_nsec; }

static struct timespec of_nanos(int64_t time) { return (struct timespec){time / SECOND, time % SECOND}; }

static struct timespec real_wait(struct timespec wait, int is_deadline) {
    return of_nanos(is_deadline ? from + (nanos(wait) - from) / speed : nanos(wait) / speed);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    struct timespec steady;
    if (REAL(clock_gettime)(clock, time) || REAL(clock_gettime)(CLOCK_MONOTONIC, &steady)) return -1;
    *time = of_nanos(nanos(*time) + (nanos(steady) - from) * (speed - 1));
    return 0;
}

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *wait, struct timespec *left) {
    struct timespec real = real_wait(*wait, flags & TIMER_ABSTIME);
    return REAL(clock_nanosleep)(clock, flags, &real, left);
}

int nanosleep(const struct timespec *wait, struct timespec *left) {
    struct timespec real = real_wait(*wait, 0);
    return REAL(nanosleep)(&real, left);
}

int epoll_wait(int poller, struct epoll_event *events, int most, int milliseconds) {
    struct timespec real = real_wait(of_nanos(milliseconds * (SECOND / 1000)), 0);
    return epoll_pwait2(poller, events, most, milliseconds < 0 ? NULL : &real, NULL);
}

long syscall(long number, ...) {
    long given[6];
    va_list list;
    va_start(list, number);
    for (int index = 0; index < 6; index++) given[index] = va_arg(list, long);
    va_end(list);
    struct timespec real;
    long operation = given[1] & FUTEX_CMD_MASK;
    if (number == SYS_futex && given[3] && (operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET)) {
        real = real_wait(*(struct timespec *)given[3], operation == FUTEX_WAIT_BITSET);
        given[3] = (long)&real;
    }
    return REAL(syscall)(number, given[0], given[1], given[2], given[3], given[4], given[5]);
}
