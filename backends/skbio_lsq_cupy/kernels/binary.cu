// Binary trees on all of a small matrix, under OLS or balanced weights, in one launch.
// The matrix lies in shared memory, and a warp takes one tree at a time. See docs/gpu.md.
//
// A tree is its tips in order, the root last, and the joins between them. Join g follows tip g, and
// is the node at which those two tips meet: its children are the tips low..g and g+1..high-1.

constexpr int WARP = 32, COLUMNS = BINARY_TAXA / WARP;
constexpr unsigned ALL_LANES = 0xffffffffu;

struct Join {
    // The row of the tip before it, and the exponent of that tip's share of a weight.
    unsigned char row, tip_depth;
    unsigned char depth, high;
};

struct WarpMemory {
    // Before tip t: the sum of w d across each earlier tip's edge, less twice each earlier block.
    double prefix[BINARY_TAXA + 1];
    // Per join: the sum of w d between its two children.
    double block[BINARY_TAXA];
    Join joins[BINARY_TAXA];
    unsigned char low[BINARY_TAXA], place_of_row[BINARY_TAXA];
};

static_assert(sizeof(Join) == 4 && sizeof(WarpMemory) == WARP_BYTES, "the host sizes the shared memory");

__device__ inline double two_to(int exponent) { return __longlong_as_double((int64)(exponent + 1023) << 52); }

// In a fixed order, and to every lane.
__device__ inline double warp_sum(double value) {
    for (int distance = WARP / 2; distance; distance /= 2) value += __shfl_xor_sync(ALL_LANES, value, distance);
    return value;
}

// The code has a taxon and then the depth of a join, for each tip.
__device__ inline void decode(WarpMemory& own, const unsigned char* code, const int* rows, int taxa, int lane) {
#pragma unroll
    for (int k = 0; k < COLUMNS; k++) {
        int tip = k * WARP + lane;
        if (tip >= taxa) continue;
        int row = rows[code[2 * tip]], depth = code[2 * tip + 1], before = tip ? code[2 * tip - 1] : 0;
        own.joins[tip].row = row;
        own.joins[tip].tip_depth = tip == taxa - 1 ? 0 : max(depth, before) + 1;
        own.joins[tip].depth = depth;
        own.place_of_row[row] = tip;
    }
    __syncwarp();  // The depths are in place.
    // A node's clade reaches to the nearest joins that are less deep.
#pragma unroll
    for (int k = 0; k < COLUMNS; k++) {
        int join = k * WARP + lane, low = join, high = join + 2;
        if (join >= taxa) continue;
        int depth = own.joins[join].depth;
#pragma unroll 1
        while (low && own.joins[low - 1].depth > depth) low--;
#pragma unroll 1
        while (high < taxa && own.joins[high - 1].depth > depth) high++;
        own.low[join] = low;
        own.joins[join].high = min(high, taxa);
    }
    __syncwarp();  // The clades are in place.
}

// Each lane has some columns of the matrix, and the rows go by in the tree's order. A column gathers
// the rows before its own until their clade ends, and weighs each later row as it comes.
// Returns the sum of w d^2.
__device__ inline double sum_pairs(WarpMemory& own, const double* matrix, int taxa, int balanced, int lane) {
    int place[COLUMNS], column[COLUMNS];
    double share[COLUMNS], across[COLUMNS], waiting[COLUMNS], meeting[COLUMNS], squares = 0;
#pragma unroll
    for (int k = 0; k < COLUMNS; k++) {
        bool is_taxon = k * WARP + lane < taxa;
        column[k] = is_taxon ? k * WARP + lane : 0;
        place[k] = is_taxon ? own.place_of_row[column[k]] : 2 * BINARY_TAXA;
        share[k] = two_to(-balanced * own.joins[is_taxon ? place[k] : 0].tip_depth);
        across[k] = waiting[k] = meeting[k] = 0;
    }
#pragma unroll 1
    for (int tip = 0; tip < taxa; tip++) {
        Join join = own.joins[tip];
        double row_share = two_to(-balanced * join.tip_depth), block = 0;
        double factor = two_to(balanced * (2 * join.depth + 1));
#pragma unroll
        for (int k = 0; k < COLUMNS; k++) {
            double distance = matrix[join.row * taxa + column[k]], weighted = row_share * distance;
            double later = meeting[k] * weighted, here = factor * share[k];
            bool ends = place[k] > tip && place[k] < join.high;
            squares += later * distance;
            waiting[k] += weighted;
            double earlier = ends ? here * waiting[k] : 0.0;
            waiting[k] = ends ? 0.0 : waiting[k];
            across[k] += later + earlier;
            block += earlier;
            meeting[k] = place[k] == tip || here < meeting[k] ? here : meeting[k];
        }
        block = warp_sum(block);
        if (lane == 0) own.block[tip] = block;
    }
#pragma unroll
    for (int k = 0; k < COLUMNS; k++)
        if (place[k] < taxa) own.prefix[place[k] + 1] = across[k];
    __syncwarp();  // The sums are in place.
    return warp_sum(squares);
}

// Turns the tips' sums into running ones. Each lane has a run of tips.
__device__ inline void accumulate(WarpMemory& own, int taxa, int lane) {
    double within[COLUMNS], total = 0, before = 0;
#pragma unroll
    for (int k = 0; k < COLUMNS; k++) {
        int tip = lane * COLUMNS + k;
        total += tip < taxa ? own.prefix[tip + 1] - (tip ? 2 * own.block[tip - 1] : 0.0) : 0.0;
        within[k] = total;
    }
    for (int distance = 1; distance < WARP; distance *= 2) {
        double other = __shfl_xor_sync(ALL_LANES, total, distance);
        before += lane & distance ? other : 0.0;
        total += other;
    }
#pragma unroll
    for (int k = 0; k < COLUMNS; k++)
        if (lane * COLUMNS + k < taxa) own.prefix[lane * COLUMNS + k + 1] = before + within[k];
    if (lane == 0) own.prefix[0] = 0;
    __syncwarp();  // The running sums are in place.
}

__device__ inline double across_clade(const WarpMemory& own, int low, int high) {
    return own.prefix[high] - own.prefix[low] + (low ? 2 * own.block[low - 1] : 0.0);
}

// Half the mean distances between a node's first child (a), its second (b) and the rest (c).
struct Star {
    double ab, ac, bc, mean_outwards;
};

__device__ inline Star star_at(const WarpMemory& own, int join, int taxa, int balanced) {
    int low = own.low[join], high = own.joins[join].high;
    double block = own.block[join];
    double first = across_clade(own, low, join + 1) - block, second = across_clade(own, join + 1, high) - block;
    if (balanced) return Star{block, first, second, first + second};
    int a = join + 1 - low, b = high - join - 1, c = taxa - a - b;
    double over = 0.5 / (a * b * c * (a + b));
    return Star{block * (c * (a + b)) * over, first * (b * (a + b)) * over, second * (a * (a + b)) * over,
                (first + second) * (2 * a * b) * over};
}

// The edge above the tips low..high-1, which are one tip or the clade of this join.
__device__ inline double length_of(const WarpMemory& own, int low, int high, int join, int taxa, int balanced) {
    double length = 0;
    bool is_top = high - low == taxa - 1;
    if (high - low > 1) {
        Star below = star_at(own, join, taxa, balanced);
        length = below.ac + below.bc - below.ab - (is_top ? 0.0 : below.mean_outwards);
    }
    if (is_top) return length;
    bool is_second = low && own.joins[low - 1].depth > own.joins[high - 1].depth;
    Star above = star_at(own, is_second ? low - 1 : high - 1, taxa, balanced);
    return length + above.ab + (is_second ? above.bc - above.ac : above.ac - above.bc);
}

// In postorder: two nodes for each tip so far, less one for each clade that still waits for this.
__device__ inline int node_of(const WarpMemory& own, int low, int high) {
    int node = 2 * high - 2;
#pragma unroll 1
    for (; low; low = own.low[low - 1]) node--;
    return node;
}

extern "C" __global__ void __launch_bounds__(BINARY_BLOCK, 1)
solve_binary(int trees, int taxa, const unsigned char* codes, const int* rows, const double* distances,
             int balanced, int with_edges, double* all_lengths, double* results) {
    extern __shared__ double memory[];
    int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP, warps = blockDim.x / WARP;
    WarpMemory& own = ((WarpMemory*)(memory + taxa * taxa))[warp];
#pragma unroll 1
    for (int cell = threadIdx.x; cell < taxa * taxa; cell += blockDim.x) memory[cell] = distances[cell];
    __syncthreads();  // The matrix is in place.
#pragma unroll 1
    for (int64 tree = blockIdx.x * warps + warp; tree < trees; tree += gridDim.x * warps) {
        decode(own, codes + tree * 2 * taxa, rows, taxa, lane);
        double rss = sum_pairs(own, memory, taxa, balanced, lane);
        accumulate(own, taxa, lane);

        // Each lane has some tips' edges, and then some joins'.
        double lengths[2 * COLUMNS], explained = 0, longest = 0, total = 0, negative = 0;
#pragma unroll
        for (int k = 0; k < 2 * COLUMNS; k++) {
            int at = k / 2 * WARP + lane;
            lengths[k] = 0;
            if (at >= taxa - 1 - k % 2) continue;
            int low = k % 2 ? own.low[at] : at, high = k % 2 ? own.joins[at].high : at + 1;
            lengths[k] = length_of(own, low, high, at, taxa, balanced);
            explained += lengths[k] * across_clade(own, low, high);
            longest = fmax(longest, fabs(lengths[k]));
        }
        for (int distance = WARP / 2; distance; distance /= 2)
            longest = fmax(longest, __shfl_xor_sync(ALL_LANES, longest, distance));
        double* out = all_lengths + tree * (2 * taxa - 2);
#pragma unroll
        for (int k = 0; k < 2 * COLUMNS; k++) {
            int at = k / 2 * WARP + lane;
            bool is_negative = lengths[k] < -ZERO_TOLERANCE * longest;
            double length = is_negative || !(lengths[k] <= 0) ? lengths[k] : 0.0;
            total += length;
            negative += is_negative;
            if (with_edges && at < taxa - 1 - k % 2)
                out[k % 2 ? node_of(own, own.low[at], own.joins[at].high) : node_of(own, at, at + 1)] = length;
        }
        rss -= warp_sum(explained);
        total = warp_sum(total);
        negative = warp_sum(negative);
        if (lane == 0) {
            if (with_edges) out[2 * taxa - 3] = 0;
            results[tree * RESULTS] = isfinite(rss) ? total : not_a_number();
            results[tree * RESULTS + 1] = fmax(rss, 0.0);
            results[tree * RESULTS + 2] = negative;
        }
        __syncwarp();  // Every lane is done with this tree.
    }
}
