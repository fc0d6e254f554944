// Arbitrary pair weights in one launch. A block solves a tree's normal equations by Cholesky, and
// refines against the true residuals. It is all float64: forming them squares the condition number.

constexpr int MAX_REFINEMENTS = 40;
// Vectors of each kind in a tree's scratch memory, each with an entry per node.
constexpr int REAL_VECTORS = 5, INT_VECTORS = 4;
static_assert(REAL_VECTORS * sizeof(double) + INT_VECTORS * sizeof(int) == VECTOR_BYTES,
              "the host sizes the scratch memory");

struct System {
    int size, edges, width;
    const int* parent;
    const double *distances, *weights;
    // Both are size by size. "normal" holds U in its upper triangle, with the diagonal apart.
    double *normal, *table;
    double *diagonal, *slope, *noise, *step, *squares, *lengths;
    int *row, *first, *held, *free;

    __device__ bool contains(int clade, int node) const { return first[clade] <= node && node <= clade; }
    __device__ int64 at(int r, int c) const { return (int64)r * size + c; }
    __device__ int64 pair(int a, int b) const { return (int64)row[a] * width + row[b]; }
};

// An entry of U is the weight between the clades that face away from each other at two edges.
__device__ inline void fill_normal(const System& s) {
    for (int tip = threadIdx.x; tip < s.edges; tip += BLOCK) {
        if (s.row[tip] < 0) continue;
        for (int c = 0; c < s.size; c++) s.table[s.at(c, tip)] = s.row[c] >= 0 ? s.weights[s.pair(c, tip)] : 0.0;
        for (int c = 0; c < s.edges; c++)
            if (!s.contains(c, tip)) s.table[s.at(s.parent[c], tip)] += s.table[s.at(c, tip)];
        double beyond = s.table[s.at(s.edges, tip)];
        for (int c = s.edges - 1; c >= tip; c--) {
            if (!s.contains(c, tip)) continue;
            double beside = s.table[s.at(c, tip)];
            s.table[s.at(c, tip)] = beyond;
            beyond += beside;
        }
    }
    __syncthreads();
    for (int column = threadIdx.x; column < s.edges; column += BLOCK) {
        for (int c = 0; c <= column; c++) s.normal[s.at(c, column)] = s.row[c] >= 0 ? s.table[s.at(column, c)] : 0.0;
        for (int c = 0; c < column; c++)
            if (s.parent[c] <= column) s.normal[s.at(s.parent[c], column)] += s.normal[s.at(c, column)];
        s.diagonal[column] = s.normal[s.at(column, column)];
    }
    __syncthreads();
}

// Puts S'W(d - Sl) in "slope", and each taxon's weighted squared residuals in "squares".
__device__ inline void gradient(const System& s) {
    for (int tip = threadIdx.x; tip < s.size; tip += BLOCK) {
        double squares = 0, path = 0;
        if (s.row[tip] >= 0) {
            // Path lengths are sums outwards from the tip, never differences of depths.
            for (int c = tip; c < s.edges; c = s.parent[c]) {
                s.table[s.at(c, tip)] = path;
                path += s.lengths[c];
            }
            s.table[s.at(s.edges, tip)] = path;
            for (int c = s.edges - 1; c >= 0; c--)
                if (!s.contains(c, tip)) s.table[s.at(c, tip)] = s.table[s.at(s.parent[c], tip)] + s.lengths[c];
            for (int c = 0; c < s.size; c++) {
                double residual = s.row[c] >= 0 ? s.distances[s.pair(c, tip)] - s.table[s.at(c, tip)] : 0.0;
                double weighted = s.row[c] >= 0 ? s.weights[s.pair(c, tip)] * residual : 0.0;
                s.table[s.at(c, tip)] = weighted;
                squares += weighted * residual;
            }
        }
        s.squares[tip] = squares;
    }
    __syncthreads();
    for (int tip = threadIdx.x; tip < s.size; tip += BLOCK) {
        if (s.row[tip] < 0) continue;
        // A path rounds differently from its two ends. A heavy weight would magnify that, so one serves both.
        for (int c = tip + 1; c < s.edges; c++)
            if (s.row[c] >= 0) s.table[s.at(c, tip)] = s.table[s.at(tip, c)];
        for (int c = 0; c < s.edges; c++) s.table[s.at(s.parent[c], tip)] += s.table[s.at(c, tip)];
    }
    __syncthreads();
    for (int c = threadIdx.x; c < s.edges; c += BLOCK) {
        double total = 0;
        for (int tip = 0; tip < s.size; tip++)
            if (s.row[tip] >= 0 && !s.contains(c, tip)) total += s.table[s.at(c, tip)];
        s.slope[c] = total;
    }
    __syncthreads();
}

// Entry (i, j) of the factor, i >= j. It lies in the lower triangle, turned half round so that
// neighbouring threads, which take neighbouring i, touch neighbouring words.
__device__ inline double& factor(const System& s, int i, int j) {
    return s.normal[s.at(s.edges - 1 - j, s.edges - 1 - i)];
}

// U = L D L' on the free edges, stored as L D. Every thread returns the same answer.
__device__ inline bool factorise(const System& s, int count) {
    for (int j = 0; j < count; j++) {
        for (int k = threadIdx.x; k < j; k += BLOCK) s.step[k] = factor(s, j, k) / factor(s, k, k);
        __syncthreads();
        for (int i = j + threadIdx.x; i < count; i += BLOCK) {
            double value = i == j ? s.diagonal[s.free[j]] : s.normal[s.at(s.free[j], s.free[i])];
            for (int k = 0; k < j; k++) value -= factor(s, i, k) * s.step[k];
            factor(s, i, j) = value;
        }
        __syncthreads();
        if (!(factor(s, j, j) > 0)) return false;
    }
    return true;
}

// Moves the free edges by U^-1 slope. "step" is left holding D times the move.
__device__ inline void take_step(const System& s, int count) {
    for (int i = threadIdx.x; i < count; i += BLOCK) s.step[i] = s.slope[s.free[i]];
    for (int j = 0; j < count; j++) {
        __syncthreads();
        double known = s.step[j] / factor(s, j, j);
        for (int i = j + 1 + threadIdx.x; i < count; i += BLOCK) s.step[i] -= factor(s, i, j) * known;
    }
    for (int j = count - 1; j >= 0; j--) {
        __syncthreads();
        double move = s.step[j] / factor(s, j, j);
        for (int i = threadIdx.x; i < j; i += BLOCK) s.step[i] -= factor(s, j, i) * move;
        if (threadIdx.x == 0) s.lengths[s.free[j]] += move;
    }
    __syncthreads();
}

__device__ inline bool is_on_wrong_side(const System& s, int edge, double least) {
    return s.held[edge] ? s.slope[edge] > s.noise[edge] : s.lengths[edge] < least;
}

// One thread: exchanges edges between the free and held sets. Returns how many were wrong.
__device__ inline int exchange(const System& s, Pivoting& pivoting, double floor, double scale) {
    int wrong = 0, last = 0;
    double least = floor - 1e-13 * scale;
    for (int edge = 0; edge < s.edges; edge++)
        if (is_on_wrong_side(s, edge, least)) wrong++, last = edge;
    for (int edge = pivoting.first_to_exchange(wrong, last); edge < s.edges; edge++) {
        s.held[edge] ^= is_on_wrong_side(s, edge, least);
        if (s.held[edge]) s.lengths[edge] = floor;
    }
    return wrong;
}

// "stride" is the number of nodes that each tree's scratch memory has room for.
extern "C" __global__ void __launch_bounds__(BLOCK, 1)
solve_general(const int64* offsets, const int* parents, const int* taxa, const int* rows,
              const double* distances, const double* weights, int width, double floor, int stride,
              double* squares_scratch, double* vector_scratch, double* all_lengths, double* results) {
    __shared__ double change, scale;
    __shared__ int count, wrong;
    int64 tree = blockIdx.x, start = offsets[tree], square = (int64)stride * stride;
    int size = offsets[tree + 1] - start;
    double* reals = vector_scratch + tree * stride * (VECTOR_BYTES / sizeof(double));
    int* ints = (int*)(reals + REAL_VECTORS * size);
    const System s{size, size - 1, width, parents + start, distances, weights,
                   squares_scratch + 2 * tree * square, squares_scratch + (2 * tree + 1) * square,
                   reals, reals + size, reals + 2 * size, reals + 3 * size, reals + 4 * size, all_lengths + start,
                   ints, ints + size, ints + 2 * size, ints + 3 * size};
    for (int c = threadIdx.x; c < size; c += BLOCK) {
        s.row[c] = taxa[start + c] >= 0 ? rows[taxa[start + c]] : -1;
        s.first[c] = c;
        s.held[c] = 0;
        s.lengths[c] = 0;
    }
    __syncthreads();
    if (threadIdx.x == 0)
        for (int c = 0; c < s.edges; c++) s.first[s.parent[c]] = min(s.first[s.parent[c]], s.first[c]);
    __syncthreads();
    fill_normal(s);

    Pivoting pivoting{size, PATIENCE};
    bool solved = false;
    for (int round = 0; round < step_limit(s.edges) && !solved; round++) {
        gradient(s);
        if (threadIdx.x == 0) {
            count = 0;
            for (int edge = 0; edge < s.edges; edge++) {
                if (round == 0) s.noise[edge] = 1e-13 * fabs(s.slope[edge]);
                if (!s.held[edge]) s.free[count++] = edge;
            }
        }
        __syncthreads();
        if (!factorise(s, count)) break;
        for (int refinement = 0; refinement < MAX_REFINEMENTS; refinement++) {
            take_step(s, count);
            if (threadIdx.x == 0) {
                change = scale = 0;
                for (int i = 0; i < count; i++) change = fmax(change, fabs(s.step[i] / factor(s, i, i)));
                for (int edge = 0; edge < s.edges; edge++) scale = fmax(scale, fabs(s.lengths[edge]));
            }
            __syncthreads();
            if (change <= 1e-12 * scale) break;
            gradient(s);
        }
        if (!(change <= 1e-9 * scale)) break;
        if (threadIdx.x == 0) wrong = exchange(s, pivoting, floor, scale);
        __syncthreads();
        solved = !wrong;
    }
    if (threadIdx.x == 0) {
        double rss = solved ? 0.0 : not_a_number();
        for (int tip = 0; tip < size; tip++) rss += s.squares[tip] / 2;
        report(s.lengths, s.edges, floor, rss, results + tree * RESULTS);
    }
}
