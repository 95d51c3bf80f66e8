#include "src/trace/stacks/frame_rule.h"

/* DWARF's register numbers. */
#if defined(__x86_64__)
enum {
    SP_COLUMN = 7,
    FP_COLUMN = 6
};
#elif defined(__aarch64__)
enum {
    SP_COLUMN = 31,
    FP_COLUMN = 29
};
#else
enum {
    SP_COLUMN = 1,
    FP_COLUMN = 31
};
#endif

enum instruction {
    CFA_NOP = 0x00,
    CFA_SET_LOC = 0x01,
    CFA_ADVANCE_LOC1 = 0x02,
    CFA_ADVANCE_LOC2 = 0x03,
    CFA_ADVANCE_LOC4 = 0x04,
    CFA_OFFSET_EXTENDED = 0x05,
    CFA_RESTORE_EXTENDED = 0x06,
    CFA_UNDEFINED = 0x07,
    CFA_SAME_VALUE = 0x08,
    CFA_REGISTER = 0x09,
    CFA_REMEMBER_STATE = 0x0a,
    CFA_RESTORE_STATE = 0x0b,
    CFA_DEF_CFA = 0x0c,
    CFA_DEF_CFA_REGISTER = 0x0d,
    CFA_DEF_CFA_OFFSET = 0x0e,
    CFA_DEF_CFA_EXPRESSION = 0x0f,
    CFA_EXPRESSION = 0x10,
    CFA_OFFSET_EXTENDED_SF = 0x11,
    CFA_DEF_CFA_SF = 0x12,
    CFA_DEF_CFA_OFFSET_SF = 0x13,
    CFA_VAL_OFFSET = 0x14,
    CFA_VAL_OFFSET_SF = 0x15,
    CFA_VAL_EXPRESSION = 0x16,
    CFA_NEGATE_RA_STATE = 0x2d,
    CFA_ARGS_SIZE = 0x2e,
    /* These hold an operand in their low six bits. */
    CFA_ADVANCE_LOC = 0x40,
    CFA_OFFSET = 0x80,
    CFA_RESTORE = 0xc0,
};

#define OP_DEREF 0x06
#define OP_BREG0 0x70

#define LOST ((uint64_t)1) /* as an offset, it is not a whole number of words */
#define NO_COLUMN UINT64_MAX
#define MAX_REMEMBERED 4

/* Offsets count bytes. */
struct row {
    uint64_t cfa_column, cfa_offset;
    bool cfa_is_stored;
    uint64_t return_offset, fp_offset;
    uint64_t saved_slots;
};

struct machine {
    const struct frame_entry *entry;
    struct cursor code;
    uintptr_t location;
    struct row row, initial, remembered[MAX_REMEMBERED];
    unsigned remembered_count;
};

static void set_saved(struct machine *machine, uint64_t column, uint64_t offset)
{
    int64_t slot = -(int64_t)offset / (int64_t)sizeof(uintptr_t) - 1;
    if (slot >= 0)
        machine->row.saved_slots |= slot < 64 ? (uint64_t)1 << slot : UNKNOWN_SLOTS;
    if (column == machine->entry->return_column)
        machine->row.return_offset = offset;
    else if (column == FP_COLUMN)
        machine->row.fp_offset = offset;
}

static void restore(struct machine *machine, uint64_t column)
{
    set_saved(machine, column,
              column == FP_COLUMN ? machine->initial.fp_offset : machine->initial.return_offset);
}

/* Only gcc's expression for a frame that realigns the stack is understood. */
static void define_cfa_by_expression(struct row *row, struct cursor expression)
{
    bool from_fp = cursor_fixed(&expression, 1) == OP_BREG0 + FP_COLUMN;
    row->cfa_offset = cursor_sleb(&expression);
    row->cfa_is_stored =
        from_fp && cursor_fixed(&expression, 1) == OP_DEREF && expression.at == expression.end;
    row->cfa_column = NO_COLUMN;
}

static bool run_register_instruction(struct machine *machine, unsigned instruction)
{
    struct cursor *code = &machine->code;
    uint64_t column = cursor_uleb(code), scale = machine->entry->data_scale;
    switch (instruction) {
    case CFA_OFFSET_EXTENDED:
    case CFA_OFFSET_EXTENDED_SF:
        set_saved(machine, column, cursor_leb(code, instruction != CFA_OFFSET_EXTENDED) * scale);
        return true;
    case CFA_RESTORE_EXTENDED:
        restore(machine, column);
        return true;
    case CFA_REGISTER: /* POWER copies the link register before it saves it */
        cursor_uleb(code);
        __attribute__((fallthrough));
    case CFA_SAME_VALUE:
        set_saved(machine, column, STILL_IN_REGISTER);
        return true;
    case CFA_EXPRESSION:
    case CFA_VAL_EXPRESSION:
        cursor_take(code, cursor_uleb(code));
        break;
    case CFA_VAL_OFFSET:
    case CFA_VAL_OFFSET_SF:
        cursor_uleb(code);
        break;
    case CFA_UNDEFINED:
        break;
    default:
        return false;
    }
    set_saved(machine, column, LOST);
    return true;
}

static bool run_extended_instruction(struct machine *machine, unsigned instruction)
{
    const struct frame_entry *entry = machine->entry;
    struct cursor *code = &machine->code;
    struct row *row = &machine->row;
    switch (instruction) {
    case CFA_NOP:
    case CFA_NEGATE_RA_STATE: /* the unwinder strips every return address */
        return true;
    case CFA_ARGS_SIZE:
        cursor_uleb(code);
        return true;
    case CFA_SET_LOC:
        machine->location = cursor_address(code, entry->address_encoding);
        return true;
    case CFA_ADVANCE_LOC1:
    case CFA_ADVANCE_LOC2:
    case CFA_ADVANCE_LOC4:
        machine->location +=
            cursor_fixed(code, (size_t)1 << (instruction - CFA_ADVANCE_LOC1)) * entry->code_scale;
        return true;
    case CFA_REMEMBER_STATE:
        if (machine->remembered_count == MAX_REMEMBERED)
            return false;
        machine->remembered[machine->remembered_count++] = *row;
        return true;
    case CFA_RESTORE_STATE:
        if (machine->remembered_count == 0)
            return false;
        *row = machine->remembered[--machine->remembered_count];
        return true;
    case CFA_DEF_CFA:
    case CFA_DEF_CFA_SF:
    case CFA_DEF_CFA_REGISTER:
        row->cfa_column = cursor_uleb(code);
        row->cfa_is_stored = false;
        if (instruction != CFA_DEF_CFA_REGISTER)
            row->cfa_offset = instruction == CFA_DEF_CFA ? cursor_uleb(code)
                                                         : cursor_sleb(code) * entry->data_scale;
        return true;
    case CFA_DEF_CFA_OFFSET:
        row->cfa_offset = cursor_uleb(code);
        return true;
    case CFA_DEF_CFA_OFFSET_SF:
        row->cfa_offset = cursor_sleb(code) * entry->data_scale;
        return true;
    case CFA_DEF_CFA_EXPRESSION:
        define_cfa_by_expression(row, cursor_take(code, cursor_uleb(code)));
        return true;
    default:
        return run_register_instruction(machine, instruction);
    }
}

static bool run(struct machine *machine, struct cursor program, uintptr_t address)
{
    struct cursor *code = &machine->code;
    for (*code = program; code->at < code->end && machine->location <= address;) {
        unsigned instruction = (unsigned)cursor_fixed(code, 1), operand = instruction & 0x3f;
        if (instruction >= CFA_RESTORE)
            restore(machine, operand);
        else if (instruction >= CFA_OFFSET)
            set_saved(machine, operand, cursor_uleb(code) * machine->entry->data_scale);
        else if (instruction >= CFA_ADVANCE_LOC)
            machine->location += operand * machine->entry->code_scale;
        else if (!run_extended_instruction(machine, instruction))
            return false;
    }
    return !code->failed;
}

static bool is_in_words(int64_t words, uint64_t bytes)
{
    return (uint64_t)words * sizeof(uintptr_t) == bytes;
}

static struct frame_rule rule_from_row(const struct row *row)
{
    const int64_t word = sizeof(uintptr_t);
    struct frame_rule rule = {.cfa_offset = (int64_t)row->cfa_offset / word,
                              .return_slot = (int64_t)row->return_offset / word,
                              .fp_slot = (int64_t)row->fp_offset / word};
    if (!is_in_words(rule.cfa_offset, row->cfa_offset) ||
        !is_in_words(rule.return_slot, row->return_offset))
        return (struct frame_rule){.kind = FRAME_LAST};
    if (row->cfa_is_stored)
        rule.kind = FRAME_REALIGNED;
    else if (!is_in_words(rule.fp_slot, row->fp_offset))
        rule.kind = FRAME_LAST;
    else if (row->cfa_column == SP_COLUMN)
        rule.kind = FRAME_FROM_SP;
    else if (row->cfa_column == FP_COLUMN)
        rule.kind = FRAME_FROM_FP;
    return rule;
}

static bool find_row(const struct frame_entry *entry, uintptr_t address, struct row *row)
{
    struct machine machine = {
        .entry = entry, .location = entry->function, .row.cfa_column = NO_COLUMN};
    bool understood = run(&machine, entry->common_program, address);
    machine.initial = machine.row;
    understood = understood && run(&machine, entry->program, address);
    *row = machine.row;
    return understood;
}

struct frame_rule frame_rule_at(const struct frame_entry *entry, uintptr_t address)
{
    struct row row;
    return find_row(entry, address, &row) ? rule_from_row(&row)
                                          : (struct frame_rule){.kind = FRAME_LAST};
}

uint64_t frame_saved_slots(const struct frame_entry *entry, uintptr_t address)
{
    struct row row;
    return find_row(entry, address, &row) && !row.cfa_is_stored ? row.saved_slots : UNKNOWN_SLOTS;
}
