/* The evaluator's inner loops, compiled once for each instruction set and chosen at run time. */
#ifndef EOSCORE_KERNELS_H
#define EOSCORE_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "instruction.h"

/* Registers are aligned to, and hold a whole number of, this many doubles. */
#define WIDEST 8
/* Registers after a program's own, into which constants are spread where no loop takes them directly. */
#define SCRATCH_REGISTERS 3

typedef struct {
    const char *name;
    int width;
    void (*run)(const Instruction *code, ptrdiff_t count, const double *constants, double *registers,
                double *scratch, ptrdiff_t stride, ptrdiff_t lanes);
    void (*newton_step)(double *x, const double *value, const double *slope, const double *target,
                        double *step, ptrdiff_t lanes);
    void (*snap)(double *x, ptrdiff_t lanes);
    ptrdiff_t (*last_step)(double *x, const double *value, const double *slope, const double *target,
                           double *step, const double *low, const double *high, double steepest,
                           ptrdiff_t lanes, ptrdiff_t *missed);
    int (*all_within)(const double *x, ptrdiff_t count, double low, double high);
    int (*copy_within)(double *to, const double *from, ptrdiff_t count, const double *bounds,
                       const double *upcoming);
} Backend;

/* (e^r - 1 - r)/r^2 for |r| <= ln 2 / 2, highest power first: its interpolant at ten Chebyshev points. */
#define EXP_TERMS 10
static const double EXP_SERIES[EXP_TERMS] = {
    2.510038549551032e-08, 2.7620088445409746e-07, 2.7557268459997064e-06, 2.4801521295954376e-05,
    0.00019841269863053618, 0.0013888888917213717, 0.008333333333330062, 0.04166666666662413,
    0.16666666666666669, 0.5000000000000001,
};

/* (2 atanh(s) - 2s)/s^3 in powers of s^2, highest first: its Taylor series, for |s| < 0.172. */
#define LOG_TERMS 10
static const double LOG_SERIES[LOG_TERMS] = {
    2.0 / 21, 2.0 / 19, 2.0 / 17, 2.0 / 15, 2.0 / 13, 2.0 / 11, 2.0 / 9, 2.0 / 7, 2.0 / 5, 2.0 / 3,
};

#if defined(__GNUC__)
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define PREFETCH(address)
#endif

#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)
#define NAMED(name) JOIN(name, ISA)
#define QUOTE_(name) #name
#define QUOTE(name) QUOTE_(name)

/* Plain C, for any compiler. */
#define ISA scalar
#define WIDTH 1
#define TARGET
#include "loops.h"

#if defined(__GNUC__)
#define ISA portable
#define WIDTH 2
#define TARGET
#include "loops.h"
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#include <immintrin.h>
#define EOSCORE_X86

#define ISA avx2
#define WIDTH 4
#define TARGET __attribute__((target("avx2,fma")))
#define VECTOR_SQRT _mm256_sqrt_pd
#include "loops.h"

#define ISA avx512
#define WIDTH 8
#ifdef EOSCORE_EMULATE_AVX512 /* runs the eight-lane loops on a CPU that has only AVX2, to test them */
#define TARGET __attribute__((target("avx2,fma")))
#define HAS_AVX512 1
#else
#define TARGET __attribute__((target("avx512f,avx512dq,avx2,fma")))
#define VECTOR_SQRT _mm512_sqrt_pd
#define HAS_AVX512 (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
#endif
#include "loops.h"
#endif

/* Fills `found` (room for four) with the backends that this CPU runs, slowest first. */
static int find_backends(const Backend **found) {
    int count = 0;
    found[count++] = &backend_scalar;
#if defined(__GNUC__)
    found[count++] = &backend_portable;
#endif
#ifdef EOSCORE_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        found[count++] = &backend_avx2;
        if (HAS_AVX512) found[count++] = &backend_avx512;
    }
#endif
    return count;
}

#endif
