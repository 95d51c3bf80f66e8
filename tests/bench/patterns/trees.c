/* Trees are built, walked and dropped beside one that stays. The walk rewards locality. */
#include "workloads.h"

enum {
    ROUNDS = 2,
    SHALLOWEST = 10,
    DEEPEST = 19,
    DEPTH_STEP = 3,
    LASTING_DEPTH = 17
};

typedef struct Node {
    struct Node *left, *right;
    uint64_t size;
} Node;

static Sizes sizes;

/* NOLINTBEGIN(misc-no-recursion): no deeper than DEEPEST */
static Node *tree_build(int depth, Random *random)
{
    size_t size = sizes_pick(&sizes, random);
    Node *node = allocated(malloc(size));
    node->size = size;
    node->left = depth ? tree_build(depth - 1, random) : NULL;
    node->right = depth ? tree_build(depth - 1, random) : NULL;
    return node;
}

static uint64_t tree_sum(const Node *node)
{
    return node->size + (node->left ? tree_sum(node->left) + tree_sum(node->right) : 0);
}

static void tree_drop(Node *node)
{
    if (node->left) {
        tree_drop(node->left);
        tree_drop(node->right);
    }
    free(node);
}
/* NOLINTEND(misc-no-recursion) */

uint64_t pattern_trees(void)
{
    sizes_init(&sizes, sizeof(Node), 96);
    Random random = random_seeded(0);
    Node *lasting = tree_build(LASTING_DEPTH, &random);
    uint64_t checksum = 0;
    for (int round = 0; round < ROUNDS; round++) {
        for (int depth = SHALLOWEST; depth <= DEEPEST; depth += DEPTH_STEP) {
            for (int trees = 1 << (DEEPEST - depth); trees > 0; trees--) {
                Node *tree = tree_build(depth, &random);
                checksum += tree_sum(tree);
                tree_drop(tree);
            }
        }
    }
    checksum += tree_sum(lasting);
    tree_drop(lasting);
    return checksum;
}
