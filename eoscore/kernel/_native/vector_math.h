/* A vector type of WIDTH doubles, and its elementary functions. loops.h includes it for each ISA. */

#define vec NAMED(vec)
#define bits NAMED(bits)

#if WIDTH == 1
typedef double vec;
typedef uint64_t bits;
#define INLINE static inline
#define IS(comparison) ((bits)0 - (bits)(comparison))
#else
typedef double vec __attribute__((vector_size(8 * WIDTH), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH)));
#define INLINE static inline __attribute__((always_inline)) TARGET
#define IS(comparison) ((bits)(comparison))
#endif

INLINE bits NAMED(bits_of)(vec x) { bits b; memcpy(&b, &x, sizeof b); return b; }
INLINE vec NAMED(vec_of)(bits b) { vec x; memcpy(&x, &b, sizeof x); return x; }
/* Subtracting zero keeps the sign of -0. */
INLINE vec NAMED(spread)(double x) { vec zero = {0}; return x - zero; }

#define BITS NAMED(bits_of)
#define VEC NAMED(vec_of)
#define SPREAD NAMED(spread)

INLINE vec NAMED(choose)(bits mask, vec yes, vec no) { return VEC((mask & BITS(yes)) | (~mask & BITS(no))); }
#define CHOOSE NAMED(choose)

#define MAGNITUDE(x) VEC(BITS(x) & 0x7fffffffffffffff)

INLINE int NAMED(all)(bits mask) {
    uint64_t lanes[WIDTH], all = 1;
    memcpy(lanes, &mask, sizeof mask);
    for (int k = 0; k < WIDTH; k++) all &= lanes[k];
    return (int)all;
}

INLINE vec NAMED(each)(double (*function)(double), vec x) {
    double lanes[WIDTH];
    memcpy(lanes, &x, sizeof x);
    for (int k = 0; k < WIDTH; k++) lanes[k] = function(lanes[k]);
    memcpy(&x, lanes, sizeof x);
    return x;
}

/* ln 2 in two parts. The first has 32 bits, so its product with any exponent is exact. */
#define LN2_HIGH 0x1.62e42ffp-1
#define LN2_LOW -0x1.718432a1b0e26p-35
/* Adding this rounds to a whole number and leaves that number in the low bits. */
#define ROUNDER 0x1.8p52

/* Splits x into n ln 2 + r with |r| <= ln 2 / 2. Returns r, and leaves n + ROUNDER in `rounded`. */
INLINE vec NAMED(reduce)(vec x, vec *rounded) {
    *rounded = x * 1.4426950408889634 + ROUNDER;
    vec n = *rounded - ROUNDER;
    return (x - n * LN2_HIGH) - n * LN2_LOW;
}

/* (e^r - 1)/r. */
INLINE vec NAMED(exp_ratio)(vec r) {
    vec series = SPREAD(EXP_SERIES[0]);
    for (int k = 1; k < EXP_TERMS; k++) series = series * r + EXP_SERIES[k];
    return series * r + 1.0;
}

INLINE vec NAMED(power_of_two)(vec rounded) { return VEC((BITS(rounded) + 1023) << 52); }

/* Whether 2^n is a normal number throughout, as moderate_exp needs. */
INLINE int NAMED(all_moderate)(const vec *x) {
    bits good = IS(MAGNITUDE(x[0]) < 707.0);
    UNROLLED for (int i = 1; i < TILE; i++) good &= IS(MAGNITUDE(x[i]) < 707.0);
    return NAMED(all)(good);
}

/* A whole tile, a term at a time, so that the CPU always has independent work. */
INLINE void NAMED(moderate_exp)(vec *x) {
    vec r[TILE], rounded[TILE];
    UNROLLED for (int i = 0; i < TILE; i++) {
        r[i] = NAMED(reduce)(x[i], &rounded[i]);
        x[i] = r[i] * EXP_SERIES[0] + EXP_SERIES[1];
    }
    ROLLED for (int k = 2; k < EXP_TERMS; k++)
        UNROLLED for (int i = 0; i < TILE; i++) x[i] = x[i] * r[i] + EXP_SERIES[k];
    UNROLLED for (int i = 0; i < TILE; i++)
        x[i] = VEC(BITS((x[i] * r[i] + 1.0) * r[i] + 1.0) + (BITS(rounded[i]) << 52));
}

/* Gives the same bits as moderate_exp where that applies, so a result never depends on its neighbours. */
INLINE vec NAMED(exp)(vec x) {
    x = CHOOSE(IS(x > 710.0), SPREAD(710.0), CHOOSE(IS(x < -746.0), SPREAD(-746.0), x));
    vec rounded, r = NAMED(reduce)(x, &rounded);
    /* 2^n in two halves reaches both the subnormal numbers and infinity. */
    vec n = rounded - ROUNDER, half = n * 0.5 + ROUNDER, rest = (n - (half - ROUNDER)) + ROUNDER;
    return (NAMED(exp_ratio)(r) * r + 1.0) * NAMED(power_of_two)(half) * NAMED(power_of_two)(rest);
}

INLINE vec NAMED(expm1)(vec x) {
    vec rounded, r = NAMED(reduce)(x, &rounded), scale = NAMED(power_of_two)(rounded);
    vec near = NAMED(exp_ratio)(r) * (r * scale) + (scale - 1.0);
    return CHOOSE(IS(MAGNITUDE(x) > 40.0), NAMED(exp)(x) - 1.0, near);
}

/* Splits a normal x into 2^n (1 + f) with 1 + f between the roots of 1/2 and 2. Returns f. */
INLINE vec NAMED(split)(vec x, vec *n) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    bits exponent = (BITS(x) + (one - root_half)) >> 52;
    *n = VEC(exponent | 0x4330000000000000) - (0x1p52 + 1023);
    return VEC(BITS(x) - (exponent << 52) + one) - 1.0;
}

/* With s = f/(2 + f), ln(1 + f) = 2s + s^3 series. As 2s = f - s f, the exact f stays the leading term. */
INLINE vec NAMED(join)(vec n, vec f, vec s, vec z, vec series) {
    /* With the zero, each sum has one product, so a compiler that fuses them has no choice to make. */
    vec small = n * LN2_LOW + 0.0;
    small = s * (z * series - f) + small;
    return n * LN2_HIGH + (f + small);
}

INLINE int NAMED(all_normal)(const vec *x) {
    bits good = IS(x[0] >= 0x1p-1022) & IS(x[0] < (double)INFINITY);
    UNROLLED for (int i = 1; i < TILE; i++) good &= IS(x[i] >= 0x1p-1022) & IS(x[i] < (double)INFINITY);
    return NAMED(all)(good);
}

/* To log what moderate_exp is to exp. */
INLINE void NAMED(normal_log)(vec *x) {
    vec n[TILE], f[TILE], s[TILE], z[TILE];
    UNROLLED for (int i = 0; i < TILE; i++) {
        f[i] = NAMED(split)(x[i], &n[i]);
        s[i] = f[i] / (2.0 + f[i]);
        z[i] = s[i] * s[i];
        x[i] = SPREAD(LOG_SERIES[0]);
    }
    ROLLED for (int k = 1; k < LOG_TERMS; k++)
        UNROLLED for (int i = 0; i < TILE; i++) x[i] = x[i] * z[i] + LOG_SERIES[k];
    UNROLLED for (int i = 0; i < TILE; i++) x[i] = NAMED(join)(n[i], f[i], s[i], z[i], x[i]);
}

INLINE vec NAMED(log)(vec x) {
    bits subnormal = IS(x < 0x1p-1022);
    vec n, f = NAMED(split)(CHOOSE(subnormal, x * 0x1p54, x), &n);
    vec s = f / (2.0 + f), z = s * s, series = SPREAD(LOG_SERIES[0]);
    for (int k = 1; k < LOG_TERMS; k++) series = series * z + LOG_SERIES[k];
    vec result = NAMED(join)(CHOOSE(subnormal, n - 54.0, n), f, s, z, series);
    vec special = CHOOSE(IS(x == 0.0), SPREAD(-INFINITY), CHOOSE(IS(x < 0.0), SPREAD(NAN), x));
    return CHOOSE(IS(x > 0.0) & IS(x < (double)INFINITY), result, special);
}

INLINE vec NAMED(log1p)(vec x) {
    vec sum = 1.0 + x, lost = (x - (sum - 1.0)) / sum;
    return NAMED(log)(sum) + CHOOSE(IS(lost == lost), lost, SPREAD(0.0));
}
