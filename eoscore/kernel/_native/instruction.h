/* An instruction as program.pyx decodes it and loops.h runs it. */
#ifndef EOSCORE_INSTRUCTION_H
#define EOSCORE_INSTRUCTION_H

/* In the order of program.pyx's OPERATIONS. */
enum {
    OP_COPY, OP_SQRT, OP_ABSOLUTE, OP_EXP, OP_EXPM1, OP_LOG, OP_LOG1P, OP_ARCTAN,
    OP_SIN, OP_COS, OP_ERF, OP_ARCSINH,
    OP_ADD, OP_MULTIPLY, OP_DIVIDE, OP_LESS, OP_LESS_EQUAL, OP_EQUAL,
    OP_MULTIPLY_ADD, OP_WHERE
};

/* Arithmetic works on an accumulator x that stays in the CPU's own registers, so a chain of
   instructions, such as Horner's rule, stores nothing on the way. R is a register, K a constant.
   In the order of program.pyx's FORMS. */
enum {
    IN_MEMORY, X_PLUS_R, X_PLUS_K, X_TIMES_R, X_TIMES_K, K_OVER_X,
    X_TIMES_R_PLUS_R, X_TIMES_R_PLUS_K, X_TIMES_K_PLUS_R, X_TIMES_K_PLUS_K,
    X_PLUS_R_TIMES_R, X_PLUS_R_TIMES_K, EXP_OF_X, LOG_OF_X
};

/* An operand k >= 0 is a register; k < 0 is the constant ~k. */
typedef struct {
    int form, op;
    int load;  /* whether x starts as operand a, and not as the last result */
    int store; /* whether anything reads the target register */
    int target, a, b, c;
} Instruction;

#endif
