// Multiplicative weights in four launches: plan, sum_blocks, fold and finish.
// The formulas are in docs/mathematics.md and the design in docs/gpu.md.

// A star is the edge ends that meet at an inner node. End 2c is the clade of node c as its parent
// sees it, and end 2c + 1 is the rest of the tree as c sees it.
struct End {
    double mass, others, deficit;
    double near, far;
};

struct Node {
    End ends[2];
    double weight, across;
    // The product of weights from the root, as mantissa * 2^exponent, which cannot underflow.
    double mantissa;
    int exponent;
    int children, heaviest, second, low, high, first, inner_before;
    // Sums over this node's star; each stage has its own use for them.
    double a, b, c;
    // For non-negative fits. Each pair is a constant and a multiple of the force from above.
    double push, give, force, shift, movement[2], pivot_arm[2], lower_arm[2];
    int is_taxon, held;
};

// One step of a tree's program: enter a node, or finish one.
struct Step {
    // The weight of a finished tip, and 1 / weight^2 of the node where later tips meet this clade.
    real mantissa, meet_mantissa;
    int exponent, meet_exponent;
    int node, row, has_elder;
    // Ranges of tips: the node's, its parent's, and its heaviest sibling's.
    unsigned low, size, parent_low, parent_size, hub_low, hub_size;
    int unused;
};

struct Column {
    double mantissa;
    int exponent, rank;
};

constexpr int WARP = 32, STAGED_STEPS = 16;
constexpr int ENTER = -2, INNER = -1, ABSENT = -1;
// Per node and strip: sums to the outside, the heaviest sibling and the other siblings.
// The root has no edge, so its first slot holds the sum of w d^2.
constexpr int TO_OUTSIDE = 0, TO_HEAVIEST = 1, TO_SIBLINGS = 2, SUMS = 3;
// A level is added only for a clade of at most half the size.
constexpr int STACK_LEVELS = 20;

// Blocks that a multiprocessor can hold: asking for them all caps the registers at full occupancy.
#if __CUDA_ARCH__ == 800 || __CUDA_ARCH__ == 900 || __CUDA_ARCH__ == 1000
constexpr int RESIDENT_BLOCKS = 2048 / BLOCK;
#elif __CUDA_ARCH__ >= 860
constexpr int RESIDENT_BLOCKS = 1536 / BLOCK;
#else
constexpr int RESIDENT_BLOCKS = 1024 / BLOCK;
#endif

static_assert(sizeof(Node) == NODE_BYTES && sizeof(Step) <= STEP_BYTES && sizeof(Column) == COLUMN_BYTES,
              "the host sizes the scratch memory");

__device__ inline End& end_at(Node* nodes, int end) { return nodes[end >> 1].ends[end & 1]; }

// The node whose star an end belongs to, or -1 where the edge ends at a taxon.
__device__ inline int star_of(const Node* nodes, const int* parent, int end) {
    int star = end & 1 ? end >> 1 : parent[end >> 1];
    return nodes[star].is_taxon ? -1 : star;
}

// Enters an end in its star. The star's "a" is its mass without the two heaviest ends.
__device__ inline bool add_end(Node* nodes, int star, int end, double mass) {
    Node& node = nodes[star];
    double top = end_at(nodes, node.heaviest).mass, next = end_at(nodes, node.second).mass;
    end_at(nodes, end).mass = mass;
    node.a += fmin(mass, next);
    node.second = mass > top ? node.heaviest : mass > next ? end : node.second;
    node.heaviest = mass > top ? end : node.heaviest;
    return mass >= MASS_RANGE && mass <= 1 / MASS_RANGE;
}

// The star's mass without this end and the heaviest, never subtracting a mass that dominates.
__device__ inline double others_of(Node* nodes, int star, int end) {
    double next = end_at(nodes, nodes[star].second).mass;
    return (end == nodes[star].heaviest ? next : next - end_at(nodes, end).mass) + nodes[star].a;
}

__device__ inline bool weigh_clades(Node* nodes, const int* parent, int edges) {
    bool in_range = true;
    for (int c = 0; c < edges; c++) {
        Node& node = nodes[c];
        double top = end_at(nodes, node.heaviest).mass;
        node.across = node.is_taxon ? 1.0 : top + others_of(nodes, c, node.heaviest);
        in_range &= add_end(nodes, parent[c], 2 * c, node.weight * node.across);
    }
    for (int c = edges - 1; c >= 0; c--) {
        Node &node = nodes[c], &above = nodes[parent[c]];
        double top = above.heaviest == 2 * c ? 0.0 : end_at(nodes, above.heaviest).mass;
        double beyond = c == edges - 1 ? 1.0 : top + others_of(nodes, parent[c], 2 * c);
        in_range &= add_end(nodes, c, 2 * c + 1, node.weight * beyond);
        node.across *= node.weight * beyond;
        int exponent;
        node.mantissa = frexp(above.mantissa * node.weight, &exponent);
        node.exponent = above.exponent + exponent;
    }
    for (int end = 0; end < 2 * edges; end++) {
        int star = star_of(nodes, parent, end);
        if (star < 0) continue;
        End& own = end_at(nodes, end);
        double top = end_at(nodes, nodes[star].heaviest).mass;
        own.others = others_of(nodes, star, end);
        own.deficit = (end == nodes[star].heaviest ? -top : top - own.mass) + own.others;
    }
    return in_range;
}

__device__ inline void write_step(Step& step, const Node& node, const Node& above, const Node& meet) {
    step.mantissa = node.mantissa;
    step.exponent = node.exponent;
    step.meet_mantissa = 1 / (meet.mantissa * meet.mantissa);
    step.meet_exponent = -2 * meet.exponent;
    step.has_elder = node.first != above.first;
    step.low = node.low;
    step.size = node.high - node.low;
    step.parent_low = above.low;
    step.parent_size = above.high - above.low;
    step.hub_low = step.hub_size = step.unused = 0;
}

// A thread per tree, O(n): masses, and the program that sum_blocks follows.
extern "C" __global__ void __launch_bounds__(BLOCK, 1)
plan(int trees, const int64* offsets, const int* parents, const int* taxa, const int* rows,
     const double* edge_weights, int has_edge_weights, const double* taxon_weights, int balanced,
     int width, Node* all_nodes, Step* all_steps, Column* all_columns, int* step_counts) {
    int tree = blockIdx.x * BLOCK + threadIdx.x;
    if (tree >= trees) return;
    int64 start = offsets[tree];
    int edges = offsets[tree + 1] - start - 1, root = edges;
    const int *parent = parents + start, *taxon = taxa + start;
    Node* nodes = all_nodes + start;
    Step* steps = all_steps + 2 * start;
    Column* columns = all_columns + (int64)tree * width;

    for (int c = 0; c <= root; c++) {
        Node& node = nodes[c];
        node.is_taxon = taxon[c] >= 0;
        node.weight = has_edge_weights ? edge_weights[start + c] : 1.0;
        node.children = 0;
        node.first = c;
        node.a = 0;
        node.heaviest = node.second = 2 * root;  // The root's own end has no mass.
    }
    nodes[root].ends[0].mass = 0;
    nodes[root].mantissa = 1;
    nodes[root].exponent = 0;
    int tips = 0;
    for (int c = 0; c < root; c++) {
        Node &node = nodes[c], &above = nodes[parent[c]];
        node.low = node.is_taxon ? tips++ : nodes[node.first].low;
        node.high = tips;
        if (node.is_taxon) node.weight *= taxon_weights[rows[taxon[c]]];
        above.first = min(above.first, node.first);
        above.children++;
    }
    nodes[root].low = 0;
    nodes[root].high = tips;
    nodes[root - 1].weight *= taxon_weights[rows[taxon[root]]];
    for (int c = 0; balanced && c < root; c++)
        nodes[c].weight /= sqrt((double)max(nodes[c].children, 1) * nodes[parent[c]].children);
    if (!weigh_clades(nodes, parent, edges)) {
        step_counts[tree] = 0;
        return;
    }

    for (int j = 0; j < width; j++) columns[j] = Column{0.0, 0, ABSENT};
    columns[rows[taxon[root]]] = Column{1.0, 0, tips};
    // Each inner node is entered just before its first tip, and after its ancestors.
    nodes[root].inner_before = -1;
    for (int c = root - 1; c >= 0; c--) {
        Node &node = nodes[c], &above = nodes[parent[c]];
        int inner_left_of_it = (node.first - node.low) - (above.first - above.low);
        node.inner_before = above.inner_before + 1 + inner_left_of_it;
        int entry = node.first + node.inner_before, inner_inside = (c + 1 - node.first) - (node.high - node.low);
        Step& finishing = steps[c + node.inner_before + inner_inside];
        write_step(finishing, node, above, above);
        finishing.node = c;
        finishing.row = node.is_taxon ? rows[taxon[c]] : INNER;
        if (above.heaviest % 2 == 0 && above.heaviest != 2 * c) {
            finishing.hub_low = nodes[above.heaviest / 2].low;
            finishing.hub_size = nodes[above.heaviest / 2].high - finishing.hub_low;
        }
        if (node.is_taxon) {
            columns[finishing.row] = Column{node.mantissa, node.exponent, node.low};
        } else {
            write_step(steps[entry], node, above, node);
            steps[entry].row = ENTER;
        }
    }
    step_counts[tree] = 2 * edges - tips;
}

// 2^exponent, flushed to zero below the normal range, without a call to ldexp.
__device__ inline double power_of_two(int exponent, double) {
    return __longlong_as_double((int64)max(min(exponent + 1023, 2040), 0) << 52);
}
__device__ inline float power_of_two(int exponent, float) {
    return __int_as_float(max(min(exponent + 127, 248), 0) << 23);
}

// Sums three values over a warp in six shuffles and a fixed order. Lanes 0, 8 and 16 get them.
__device__ inline real sum_three(real first, real second, real third, unsigned lane) {
    const unsigned all = 0xffffffffu;
    bool upper = lane & 16, odd = lane & 8;
    real kept = (upper ? third : first) + __shfl_xor_sync(all, upper ? first : third, 16);
    real other = __shfl_xor_sync(all, second, 16) + second;
    other = upper ? real(0) : other;  // No sum needs this, but without it registers spill on sm_90.
    real sum = (odd ? other : kept) + __shfl_xor_sync(all, odd ? kept : other, 8);
    for (int distance = 4; distance; distance /= 2) sum += __shfl_xor_sync(all, sum, distance);
    return sum;
}

// Each slot has one writer, which is why the bits are the same on every run.
__device__ inline void add_to_slot(double* slots, real value, unsigned lane, bool is_first) {
    if (lane % 8 == 0 && lane < 8 * SUMS) slots[lane / 8] = is_first ? value : slots[lane / 8] + value;
}

struct Job {
    const Column* columns;
    const Step* steps;
    double* sums;
    int count, root;
};

// The O(n^2) pass. A warp takes one strip of one tree, 32 columns of the matrix at a time. Its
// lanes follow the same program, each summing w d from the current clade to its own taxon.
extern "C" __global__ void __launch_bounds__(BLOCK, RESIDENT_BLOCKS)
sum_blocks(int trees, int strips, const int64* offsets, const real* __restrict__ distances, int width,
           const Step* all_steps, const Column* all_columns, const int* step_counts, double* all_sums) {
    // Whatever the inner loop seldom needs lives here, to leave registers for full occupancy.
    __shared__ Step staged[BLOCK / WARP][STAGED_STEPS];
    __shared__ volatile Job jobs[BLOCK / WARP];
    __shared__ volatile real mantissas[BLOCK];
    __shared__ volatile int exponents[BLOCK];
    unsigned lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    int tree = (blockIdx.x * (BLOCK / WARP) + warp) / strips, strip = (blockIdx.x * (BLOCK / WARP) + warp) % strips;
    if (tree >= trees || !step_counts[tree]) return;
    volatile Job& job = jobs[warp];
    if (lane == 0) {
        int start = offsets[tree], size = offsets[tree + 1] - start;
        job.columns = all_columns + (int64)tree * width;
        job.steps = all_steps + 2 * start;
        job.sums = all_sums + (int64)(start * strips + strip * size) * SUMS;
        job.count = step_counts[tree];
        job.root = size - 1;
    }
    __syncwarp();
    real stack[STACK_LEVELS];

    for (int j = strip * WARP + lane; j - (int)lane < width; j += strips * WARP) {
        Column column = j < width ? job.columns[j] : Column{0.0, 0, ABSENT};
        unsigned rank = column.rank;
        // A pair's weight is the two taxa's products over the square of where they meet.
        real scale = column.mantissa, sum = 0, squares = 0;
        int exponent = column.exponent, level = 0;
        mantissas[threadIdx.x] = scale;
        exponents[threadIdx.x] = exponent;
        for (int at = 0; at < job.count; at++) {
            if (at % STAGED_STEPS == 0) {
                __syncwarp();
                int words = min(STAGED_STEPS, job.count - at) * (sizeof(Step) / sizeof(int));
#pragma unroll 1
                for (int word = lane; word < words; word += WARP)
                    ((int*)staged[warp])[word] = ((const int*)(job.steps + at))[word];
                __syncwarp();  // The steps are staged.
            }
            const Step& step = staged[warp][at % STAGED_STEPS];
            bool inside = rank - step.low < step.size;
            if (step.row == ENTER) {
                if (step.has_elder) stack[level++] = sum;
            } else {
                real own = sum;
                if (step.row != INNER) {
                    real distance = distances[(int64)step.row * width + min(j, width - 1)];
                    own = scale * step.mantissa * power_of_two(exponent + step.exponent, real()) * distance;
                    squares += own * distance;
                } else if (step.has_elder) {
                    sum = stack[--level];
                }
                sum = step.has_elder ? sum + own : own;
                bool in_parent = rank - step.parent_low < step.parent_size;
                bool in_hub = rank - step.hub_low < step.hub_size, in_siblings = in_parent && !in_hub && !inside;
                own = sum_three(in_parent ? 0 : own, in_hub ? own : 0, in_siblings ? own : 0, lane);
                add_to_slot(job.sums + step.node * SUMS, own, lane, j < strips * WARP);
            }
            real nearer = mantissas[threadIdx.x] * step.meet_mantissa;
            int nearer_exponent = exponents[threadIdx.x] + step.meet_exponent;
            scale = inside ? nearer : scale;
            exponent = inside ? nearer_exponent : exponent;
        }
        // Pairs were seen from both ends, but for those with the root's taxon, whose row is not read.
        bool is_root = (int)rank == 2 * job.root - job.count;
        squares = sum_three(is_root ? squares : squares / 2, 0, 0, lane);
        add_to_slot(job.sums + job.root * SUMS, squares, lane, j < strips * WARP);
    }
}

// A block per tree: adds the other strips to the first, in a fixed order.
extern "C" __global__ void __launch_bounds__(BLOCK)
fold(int strips, const int64* offsets, const int* step_counts, double* all_sums) {
    int64 start = offsets[blockIdx.x], slots = (offsets[blockIdx.x + 1] - start) * SUMS;
    double* sums = all_sums + start * strips * SUMS;
    for (int64 slot = threadIdx.x; slot < slots && step_counts[blockIdx.x]; slot += BLOCK) {
        double total = 0;
        for (int strip = 0; strip < strips; strip++) total += sums[strip * slots + slot];
        sums[slot] = total;
    }
}

// Fits each star alone, pivoting on its heaviest end. Returns the explained sum of squares.
__device__ inline double solve_stars(Node* nodes, const int* parent, int edges, const double* sums, double* lengths) {
    for (int c = 0; c < edges; c++) nodes[c].ends[1].far = nodes[c].a = nodes[c].b = nodes[c].c = 0;
    for (int c = 0; c < edges - 1; c++) {
        const double* to = sums + c * SUMS;
        Node& star = nodes[parent[c]];
        End &own = nodes[c].ends[0], &outer = star.ends[1];
        bool outer_is_heaviest = star.heaviest % 2;
        own.near = outer_is_heaviest ? to[TO_OUTSIDE] : to[TO_HEAVIEST];
        own.far = to[TO_SIBLINGS] + (outer_is_heaviest ? 0.0 : to[TO_OUTSIDE]);
        if (star.heaviest == 2 * c) outer.near = to[TO_OUTSIDE];
        else outer.far += to[TO_OUTSIDE];
    }
    for (int pass = 0; pass < 2; pass++) {
        for (int end = 0; end < 2 * edges; end++) {
            int owner = star_of(nodes, parent, end);
            if (owner < 0 || nodes[owner].heaviest == end) continue;
            Node& star = nodes[owner];
            End &own = end_at(nodes, end), &second = end_at(nodes, star.second);
            if (pass == 0) {  // "near" becomes the mean distance to the heaviest end.
                own.near /= own.mass * end_at(nodes, star.heaviest).mass;
                star.a += end == star.second ? 0.0 : own.mass * own.near;
            } else {  // "far" becomes the excess of the paths through the heaviest end.
                double swap = end == star.second ? 0.0 : second.mass * second.near - own.mass * own.near;
                own.far = own.others * own.near + (star.a + swap) - own.far / own.mass;
                star.b += own.mass / own.deficit * own.far;
                star.c += own.mass / own.deficit * own.others * 2;
            }
        }
    }
    double explained = 0;
    for (int c = 0; c < edges; c++) {
        double total = sums[c * SUMS] + sums[c * SUMS + 1] + sums[c * SUMS + 2];
        double mean = total / nodes[c].across, length = -mean;
        for (int end = 2 * c; end < 2 * c + 2; end++) {
            int owner = star_of(nodes, parent, end);
            const End& own = end_at(nodes, end);
            double pivot = owner < 0 ? mean : nodes[owner].b / nodes[owner].c;
            if (owner < 0 || nodes[owner].heaviest == end) length += pivot;
            else length += own.near - pivot + (2 * own.others * pivot - own.far) / own.deficit;
        }
        lengths[c] = length;
        explained += length * total;
    }
    return explained;
}

// Eliminates a star, whose children are done, down to its response to a force from above.
__device__ inline void eliminate_star(Node* nodes, int c, double floor, const double* lengths) {
    Node& node = nodes[c];
    const End &top = end_at(nodes, node.heaviest), &outer = node.ends[1];
    double gives = node.a, pushes = node.b, stiffness = node.c;
    // The heaviest end obeys  fixed * arm + soft * its force = target + load * (force from above).
    double fixed = 0, soft = top.mass, target = 0, load = node.heaviest % 2, over_deficit = 0;
    if (!load) {
        const Node& hub = nodes[node.heaviest / 2];
        over_deficit = 1 / outer.deficit;
        gives += outer.mass * over_deficit;
        stiffness += 2 * outer.mass * outer.others * over_deficit;
        if (hub.held) {
            fixed = 1;
            soft *= hub.lower_arm[1];
            target = floor - lengths[node.heaviest / 2] - hub.lower_arm[0];
        }
    }
    double over = 1 / (fixed * gives + soft * stiffness), own = fixed + soft * top.deficit;
    node.movement[0] = (own * pushes + top.mass * target) * over;
    node.movement[1] = (own * over_deficit + top.mass * load) * over;
    node.pivot_arm[0] = (gives * target - soft * pushes) * over;
    node.pivot_arm[1] = (gives * load - soft * over_deficit) * over;
    double slope = load ? node.pivot_arm[1] : (1 / outer.mass - node.movement[1]) * over_deficit;
    node.lower_arm[0] = load ? node.pivot_arm[0] : -node.movement[0] * over_deficit;
    node.lower_arm[1] = fmax(slope - 1 / node.across, 0.0);
}

// The forces that keep the held edges at the floor, and how every edge then moves.
__device__ inline void hold(Node* nodes, const int* parent, int edges, double floor, const double* lengths) {
    for (int c = 0; c < edges; c++) {
        nodes[c].a = 1;
        nodes[c].b = nodes[c].c = nodes[c].lower_arm[0] = nodes[c].lower_arm[1] = 0;
    }
    for (int c = 0; c < edges; c++) {
        Node &node = nodes[c], &star = nodes[parent[c]];
        if (!node.is_taxon) eliminate_star(nodes, c, floor, lengths);
        if (star.is_taxon || star.heaviest == 2 * c) continue;
        const End& own = node.ends[0];
        double soft = own.mass * (node.held ? node.lower_arm[1] : 1.0);
        double over = 1 / (node.held + soft * own.deficit);
        node.push = node.held ? (floor - lengths[c] - node.lower_arm[0]) * over : 0.0;
        node.give = soft * over;
        star.a += own.mass * node.give;
        star.b += own.mass * node.push;
        star.c += own.mass * (node.held + 2 * soft * own.others) * over;
    }
    for (int c = edges - 1; c >= 0; c--) {
        Node &node = nodes[c], &star = nodes[parent[c]];
        double arm = 0, pressure;
        if (star.is_taxon) {
            pressure = (floor - lengths[c] - node.lower_arm[0]) / (node.lower_arm[1] + 1 / node.across);
        } else {
            double moved = star.movement[0] + star.movement[1] * star.force;
            if (star.heaviest == 2 * c) arm = star.pivot_arm[0] + star.pivot_arm[1] * star.force;
            else arm = node.push - node.give * moved;
            pressure = node.ends[0].mass * (node.ends[0].deficit * arm + moved);
        }
        node.force = node.held ? pressure : 0.0;
        node.shift = node.held ? floor - lengths[c] : arm + node.lower_arm[0];
    }
}

__device__ inline bool is_on_wrong_side(const Node& node, double above_floor, double tolerance) {
    return node.held ? node.force < -tolerance * node.across : above_floor + node.shift < -tolerance;
}

// Raises the lengths to the constrained optimum. Returns the rise in rss.
__device__ inline double constrain(Node* nodes, const int* parent, int edges, double floor, double* lengths) {
    double tolerance = 0, rise = 0;
    for (int c = 0; c < edges; c++) {
        nodes[c].held = 0;
        nodes[c].force = nodes[c].shift = 0;
        tolerance = fmax(tolerance, 1e-13 * fabs(lengths[c]));
    }
    Pivoting pivoting{edges + 1, PATIENCE};
    for (int step = 0;; step++) {
        int wrong = 0, last = 0;
        for (int c = 0; c < edges; c++)
            if (is_on_wrong_side(nodes[c], lengths[c] - floor, tolerance)) wrong++, last = c;
        if (!wrong) break;
        if (step == step_limit(edges)) return not_a_number();
        for (int c = pivoting.first_to_exchange(wrong, last); c < edges; c++)
            nodes[c].held ^= is_on_wrong_side(nodes[c], lengths[c] - floor, tolerance);
        hold(nodes, parent, edges, floor, lengths);
    }
    for (int c = 0; c < edges; c++) {
        rise += nodes[c].force * nodes[c].shift;
        lengths[c] = nodes[c].held ? floor : lengths[c] + nodes[c].shift;
    }
    return rise;
}

// A thread per tree, O(n): lengths, any lower bound, and the scores.
extern "C" __global__ void __launch_bounds__(BLOCK, 1)
finish(int trees, int strips, const int64* offsets, const int* parents, const int* step_counts,
       const double* all_sums, double floor, Node* all_nodes, double* all_lengths, double* results) {
    int tree = blockIdx.x * BLOCK + threadIdx.x;
    if (tree >= trees) return;
    int64 start = offsets[tree];
    int edges = offsets[tree + 1] - start - 1;
    const double* sums = all_sums + start * strips * SUMS;
    double *lengths = all_lengths + start, rss = not_a_number();
    if (step_counts[tree]) {
        rss = sums[edges * SUMS] - solve_stars(all_nodes + start, parents + start, edges, sums, lengths);
        if (isfinite(floor)) rss += constrain(all_nodes + start, parents + start, edges, floor, lengths);
    } else {
        for (int c = 0; c < edges; c++) lengths[c] = 0;
    }
    report(lengths, edges, floor, rss, results + (int64)tree * RESULTS);
}
