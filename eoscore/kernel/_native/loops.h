/* One backend. kernels.h defines ISA, WIDTH, TARGET and perhaps VECTOR_SQRT before each inclusion. */

#if WIDTH == 1
#define UNROLLED
#define ROLLED
#define NOT_INLINED
#else
#define UNROLLED _Pragma("GCC unroll 8")
#define ROLLED _Pragma("GCC unroll 1")
#define NOT_INLINED __attribute__((noinline))
#endif
/* Vectors in the accumulator: enough to hide the latency of an addition, and half of the registers. */
#define TILE 8

#include "vector_math.h"

TARGET static int NAMED(all_within)(const double *x, ptrdiff_t count, double low, double high) {
    bits good = IS(SPREAD(0.0) == 0.0);
    ptrdiff_t i = 0;
    UNROLLED for (; i < count - WIDTH + 1; i += WIDTH) {
        vec value;
        memcpy(&value, x + i, sizeof value);
        good &= IS(value >= low) & IS(value <= high);
    }
    if (!NAMED(all)(good)) return 0;
    for (; i < count; i++)
        if (!(x[i] >= low && x[i] <= high)) return 0;
    return 1;
}

/* Copies, checks against (low, high), and asks for as much from `upcoming` while the block is worked on. */
TARGET static int NAMED(copy_within)(double *to, const double *from, ptrdiff_t count, const double *bounds,
                                     const double *upcoming) {
    const double low = bounds[0], high = bounds[1];
    bits good = IS(SPREAD(0.0) == 0.0);
    ptrdiff_t i = 0;
    for (; i < count - WIDEST + 1; i += WIDEST) {
        PREFETCH(upcoming + i);
        UNROLLED for (int k = 0; k < WIDEST; k += WIDTH) {
            vec value;
            memcpy(&value, from + i + k, sizeof value);
            memcpy(to + i + k, &value, sizeof value);
            good &= IS(value >= low) & IS(value <= high);
        }
    }
    int within = NAMED(all)(good);
    for (; i < count; i++) {
        to[i] = from[i];
        within &= to[i] >= low && to[i] <= high;
    }
    return within;
}

#define EACH(expression) for (ptrdiff_t i = 0; i < count; i++) out[i] = (expression)

INLINE const vec *NAMED(operand)(int k, const double *constants, const double *registers, double *scratch,
                                 ptrdiff_t stride, ptrdiff_t count) {
    if (k >= 0) return (const vec *)(registers + k * stride);
    vec *out = (vec *)scratch, value = SPREAD(constants[~k]);
    EACH(value);
    return out;
}

/* exp or log of any values, special ones included. */
TARGET NOT_INLINED static void NAMED(in_place)(int form, vec *out, ptrdiff_t count) {
    EACH(form == EXP_OF_X ? NAMED(exp)(out[i]) : NAMED(log)(out[i]));
}

/* Any instruction, from registers to a register. */
TARGET NOT_INLINED static void NAMED(run_in_memory)(const Instruction *in, const double *constants,
                                                    double *registers, double *scratch, ptrdiff_t stride,
                                                    ptrdiff_t count) {
    const vec one = SPREAD(1.0), zero = SPREAD(0.0);
    const vec *a = NAMED(operand)(in->a, constants, registers, scratch, stride, count);
    const vec *b = NAMED(operand)(in->b, constants, registers, scratch + stride, stride, count);
    const vec *c = NAMED(operand)(in->c, constants, registers, scratch + 2 * stride, stride, count);
    vec *out = (vec *)(registers + in->target * stride);
    switch (in->op) {
    case OP_COPY: EACH(a[i]); break;
#ifdef VECTOR_SQRT
    case OP_SQRT: EACH(VECTOR_SQRT(a[i])); break;
#else
    case OP_SQRT: EACH(NAMED(each)(sqrt, a[i])); break;
#endif
    case OP_ABSOLUTE: EACH(MAGNITUDE(a[i])); break;
    case OP_EXP: EACH(NAMED(exp)(a[i])); break;
    case OP_EXPM1: EACH(NAMED(expm1)(a[i])); break;
    case OP_LOG: EACH(NAMED(log)(a[i])); break;
    case OP_LOG1P: EACH(NAMED(log1p)(a[i])); break;
    case OP_ARCTAN: EACH(NAMED(each)(atan, a[i])); break;
    case OP_SIN: EACH(NAMED(each)(sin, a[i])); break;
    case OP_COS: EACH(NAMED(each)(cos, a[i])); break;
    case OP_ERF: EACH(NAMED(each)(erf, a[i])); break;
    case OP_ARCSINH: EACH(NAMED(each)(asinh, a[i])); break;
    case OP_ADD: EACH(a[i] + b[i]); break;
    case OP_MULTIPLY: EACH(a[i] * b[i]); break;
    case OP_DIVIDE: EACH(a[i] / b[i]); break;
    case OP_LESS: EACH(CHOOSE(IS(a[i] < b[i]), one, zero)); break;
    case OP_LESS_EQUAL: EACH(CHOOSE(IS(a[i] <= b[i]), one, zero)); break;
    case OP_EQUAL: EACH(CHOOSE(IS(a[i] == b[i]), one, zero)); break;
    case OP_MULTIPLY_ADD: EACH(a[i] * b[i] + c[i]); break;
    case OP_WHERE: EACH(CHOOSE(IS(a[i] != 0.0), b[i], c[i])); break;
    }
}

/* The whole of some code on `count` vectors. Inlined with a constant count, x is never in memory. */
INLINE void NAMED(run_tile)(const Instruction *in, const Instruction *end, const double *constants,
                            double *registers, double *scratch, ptrdiff_t stride, const int count) {
#define R(k) ((vec *)(registers + in->k * stride))
#define K(k) SPREAD(constants[~in->k])
#define X(expression) UNROLLED for (int i = 0; i < count; i++) x[i] = (expression)
    vec x[TILE];
    X(SPREAD(0.0));
    for (; in != end; in++) {
        if (in->load) X(R(a)[i]);
        switch (in->form) {
        case X_PLUS_R: X(x[i] + R(b)[i]); break;
        case X_PLUS_K: X(x[i] + K(b)); break;
        case X_TIMES_R: X(x[i] * R(b)[i]); break;
        case X_TIMES_K: X(x[i] * K(b)); break;
        case K_OVER_X: X(K(b) / x[i]); break;
        case X_TIMES_R_PLUS_R: X(x[i] * R(b)[i] + R(c)[i]); break;
        case X_TIMES_R_PLUS_K: X(x[i] * R(b)[i] + K(c)); break;
        case X_TIMES_K_PLUS_R: X(x[i] * K(b) + R(c)[i]); break;
        case X_TIMES_K_PLUS_K: X(x[i] * K(b) + K(c)); break;
        case X_PLUS_R_TIMES_R: X(x[i] + R(b)[i] * R(c)[i]); break;
        case X_PLUS_R_TIMES_K: X(x[i] + R(b)[i] * K(c)); break;
        case EXP_OF_X:
        case LOG_OF_X:
            if (count == TILE && in->form == EXP_OF_X && NAMED(all_moderate)(x)) {
                NAMED(moderate_exp)(x);
            } else if (count == TILE && in->form == LOG_OF_X && NAMED(all_normal)(x)) {
                NAMED(normal_log)(x);
            } else {
                UNROLLED for (int i = 0; i < count; i++) ((vec *)scratch)[i] = x[i];
                NAMED(in_place)(in->form, (vec *)scratch, count);
                X(((vec *)scratch)[i]);
            }
            break;
        default:
            NAMED(run_in_memory)(in, constants, registers, scratch, stride, count);
            X(R(target)[i]);
            continue;
        }
        if (in->store) {
            vec *out = R(target);
            UNROLLED for (int i = 0; i < count; i++) out[i] = x[i];
        }
    }
#undef R
#undef K
#undef X
}

TARGET static void NAMED(run)(const Instruction *code, ptrdiff_t length, const double *constants,
                              double *registers, double *scratch, ptrdiff_t stride, ptrdiff_t lanes) {
    ptrdiff_t first = 0;
    for (; lanes - first > (TILE - 1) * WIDTH; first += TILE * WIDTH)
        NAMED(run_tile)(code, code + length, constants, registers + first, scratch, stride, TILE);
    /* One vector waits on each result, so two or four take hardly longer. */
    if (lanes - first > 3 * WIDTH) {
        NAMED(run_tile)(code, code + length, constants, registers + first, scratch, stride, 4);
        first += 4 * WIDTH;
    }
    if (lanes - first > WIDTH) {
        NAMED(run_tile)(code, code + length, constants, registers + first, scratch, stride, 2);
        first += 2 * WIDTH;
    }
    if (first < lanes)
        NAMED(run_tile)(code, code + length, constants, registers + first, scratch, stride, 1);
}

TARGET static void NAMED(newton_step)(double *x, const double *value, const double *slope,
                                      const double *target, double *step, ptrdiff_t lanes) {
    for (ptrdiff_t i = 0; i < lanes; i += WIDTH) {
        vec change = (*(const vec *)(target + i) - *(const vec *)(value + i)) / *(const vec *)(slope + i);
        *(vec *)(step + i) = change;
        *(vec *)(x + i) += change;
    }
}

/* As `snapped` in newton.pxd. */
INLINE vec NAMED(snapped)(vec x) { return VEC((BITS(x) + (1 << 24)) >> 25 << 25); }

TARGET static void NAMED(snap)(double *x, ptrdiff_t lanes) {
    for (ptrdiff_t i = 0; i < lanes; i += WIDTH) *(vec *)(x + i) = NAMED(snapped)(*(vec *)(x + i));
}

/* A Newton step from a snapped x. Lists, and counts, the lanes that it leaves unsettled or off their branch.
   `low` and `high` need no alignment, but values up to a whole vector. */
TARGET static ptrdiff_t NAMED(last_step)(double *x, const double *value, const double *slope,
                                         const double *target, double *step, const double *low,
                                         const double *high, double steepest, ptrdiff_t lanes,
                                         ptrdiff_t *missed) {
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < lanes; i += WIDTH) {
        vec start = *(vec *)(x + i), rise = *(const vec *)(slope + i), floor, ceiling;
        vec change = (*(const vec *)(target + i) - *(const vec *)(value + i)) / rise, end = start + change;
        *(vec *)(step + i) = change;
        *(vec *)(x + i) = end;
        memcpy(&floor, low + i, sizeof floor);
        memcpy(&ceiling, high + i, sizeof ceiling);
        bits good = IS(NAMED(snapped)(end) == start) & IS(end > floor) & IS(end <= ceiling) & IS(rise > 0.0) &
                    IS(rise < steepest);
        if (NAMED(all)(good)) continue;
        uint64_t flags[WIDTH];
        memcpy(flags, &good, sizeof good);
        for (int k = 0; k < WIDTH && i + k < lanes; k++) {
            missed[count] = i + k;
            count += !flags[k];
        }
    }
    return count;
}

static const Backend NAMED(backend) = {QUOTE(ISA),  WIDTH,            NAMED(run),        NAMED(newton_step),
                                       NAMED(snap), NAMED(last_step), NAMED(all_within), NAMED(copy_within)};

#undef ISA
#undef WIDTH
#undef TARGET
#undef VECTOR_SQRT
#undef INLINE
#undef IS
#undef UNROLLED
#undef ROLLED
#undef NOT_INLINED
#undef vec
#undef bits
