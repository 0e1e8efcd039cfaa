/* The one loop of tape.pyx, fused exactly where the evaluator's backends fuse. */
#include "kernels.h"

typedef struct {
    int a, b, c;
} Operands;

#define MULTIPLY_ADDS \
    for (ptrdiff_t i = 0; i < count; i++) out[i] = slots[in[i].a] * slots[in[i].b] + slots[in[i].c]

#ifdef EOSCORE_X86
__attribute__((target("avx2,fma")))
static void fused_multiply_adds(const Operands *in, const double *slots, double *out, ptrdiff_t count) {
    MULTIPLY_ADDS;
}
#endif

/* `out` lies within `slots`, and each result may be an operand of the next. */
static void multiply_adds(const Backend *backend, const Operands *in, const double *slots, double *out,
                          ptrdiff_t count) {
#ifdef EOSCORE_X86
    if (backend->width >= 4) {
        fused_multiply_adds(in, slots, out, count);
        return;
    }
#endif
    MULTIPLY_ADDS;
}
