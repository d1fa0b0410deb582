// Φ(v): find θ, then select entries piece by piece and put them end to end.
#pragma once
#include "cpu/pivotal.h"
#include "cpu/systematic.h"
#include "cpu/threshold.h"

namespace fri {

constexpr i64 kSampledPiece = 16384;

// A task's first entries come without prefetching, so long vectors get longer tasks. Masses are
// integers, so the choice changes no result.
inline i64 sampled_length(const Engine& engine, i64 n) {
  const bool is_long = engine.team_for(n) && n >= 48 * kSampledPiece * engine.n_workers;
  return is_long ? 4 * kSampledPiece : kSampledPiece;
}

inline u64 total_mass(Engine& engine, Span v, const Plan& plan) {
  const Selection rule(plan);
  u64 total = 0;
  if (!plan.threshold) return total;
  share(engine.team_for(v.n), pieces_of(v.n, kSampledPiece), [&](i64 task, int) {
    __atomic_fetch_add(&total, weigh_piece(piece_of(v, task, kSampledPiece), rule),
                       __ATOMIC_RELAXED);
  });
  return total;
}

// The multinomial method's m points, as sorted tags that an end tag follows.
inline const Tag* draw_points(Scratch& scratch, const Plan& plan, const Stream& stream) {
  const i64 room = room_to_sort(plan.m);
  Tag* points = scratch.tags.reserve(room);
  for (i64 i = 0; i < plan.m; ++i)
    points[i] = uniform_below(stream.bits(i).first, plan.total) + kTagBase;
  return sort_tags(points, plan.m, scratch.spare_tags.reserve(room), scratch.tag_runs);
}

// One sampling of a vector: what its pieces share.
class Sampling {
 public:
  Sampling(Engine& engine, Team* team, Span v, const Plan& plan, const Stream& stream, Span out)
      : piece_length(sampled_length(engine, v.n)),
        plan_(plan),
        rule_(plan),
        stream_(stream),
        method_(plan.threshold ? plan.method : i64(kSystematic)),
        is_shared_(team),
        point_(rule_.point(stream, 0)),
        out_(out),
        edges_(team, method_ == kTruncate ? 0 : plan.offset),
        length_(team) {
    if (method_ == kMultinomial) points_ = draw_points(engine.scratch[0], plan, stream);
    if (method_ != kPivotal) return;
    mark_pivotal(v, rule_, stream, plan.extra, engine.marks.reserve(v.n));
    hits_ = engine.marks.data();
  }

  const i64 piece_length;

  i64 length() const { return length_.total(); }
  bool suits_lanes() const { return method_ == kSystematic && rule_.suits_lanes(); }
  bool suits_pairs() const { return suits_lanes() && !rule_.keeps_all; }

  void sample_piece(i64 task, Span piece, Scratch& scratch) {
    if (suits_lanes())
      return sample_in_place(task, piece, [&](Systematic& state) { state.select(piece); });
    const Span own = scratch.combined.reserve(piece.n);
    const i64 n = select(task, piece, own);
    const Span place = room(length_.add(task, n), n);
    copy(own.part(0, place.n), place);
  }

  // A lone thread learns a piece's mass by sampling it. Among several, the next one needs it first,
  // and the mass also tells how many entries the piece will give.
  template <class Select> void sample_in_place(i64 task, Span piece, const Select& select) {
    const u64 origin = rule_.unit() - 1 - point_;
    if (is_shared_) {
      const u64 mass = sum_chances(piece, rule_);
      const u64 start = (origin + edges_.add(task, mass)) % rule_.unit();
      const i64 n = (start + mass) >> rule_.bits;
      Systematic state{rule_, start, {room(length_.add(task, n), n), 0}};
      select(state);
    } else {
      const u64 start = origin + edges_.total();
      Systematic state{rule_, start, {room(length(), out_.n), 0}};
      select(state);
      edges_.add(task, state.position - start), length_.add(task, state.chosen.n);
    }
  }

 private:
  Span room(i64 begin, i64 n) const {
    return out_.part(min(begin, out_.n), min(begin + n, out_.n));
  }

  i64 select(i64 task, Span piece, Span out) {
    if (method_ == kPivotal) {
      const unsigned char* hits = hits_ + task * piece_length;
      return select_by(piece, rule_, out, [&](i64 i, u64) { return hits[i]; });
    }
    if (method_ == kIndependent || method_ == kRounding)
      return select_by(piece, rule_, out, [&](i64 i, u64 mass) {
        return rule_.coin_hits(stream_, piece.keys[i], mass);
      });
    if (method_ == kTruncate)
      return select_largest(
          piece, rule_, plan_.extra - edges_.add(task, count_ties(piece, rule_.threshold)), out);
    return select_along_masses(piece, edges_.add(task, weigh_piece(piece, rule_)), out);
  }

  i64 select_along_masses(Span piece, u64 edge, Span out) const {
    if (method_ == kMultinomial) {
      const Tag* next =
          points_ + bisect(0, plan_.m, [&](i64 i) { return points_[i] < edge + kTagBase; });
      return select_by(piece, rule_, out, [&](i64, u64 mass) {
        const Tag* first = next;
        for (edge += mass; *next < edge + kTagBase;) ++next;
        return next - first;
      });
    }
    // Points are drawn ahead in batches, so that crossing a border needs no branch.
    constexpr int kAhead = 32;
    u64 points[kAhead], first_stratum = (edge >> rule_.bits) - kAhead;
    const auto points_below = [&] {
      const u64 stratum = edge >> rule_.bits;
      if (stratum - first_stratum >= kAhead) {
        first_stratum = stratum;
        for (int i = 0; i < kAhead; ++i)
          points[i] = rule_.point(stream_, method_ == kStratified ? stratum + i : 0);
      }
      return rule_.points_below(edge, points[stratum - first_stratum]);
    };
    u64 passed = points_below();
    return select_by(piece, rule_, out, [&](i64, u64 mass) {
      const u64 before = passed;
      edge += mass;
      return (passed = points_below()) - before;
    });
  }

  const Plan plan_;
  const Selection rule_;
  const Stream stream_;
  const i64 method_;
  const bool is_shared_;
  const u64 point_;
  const Span out_;
  RunningTotal edges_, length_;
  const Tag* points_ = nullptr;
  const unsigned char* hits_ = nullptr;
};

// Entries past `limit` are dropped. sample_piece(sampling, task, scratch) does one piece of v.
template <class SamplePiece>
FRI_FN void sample(Engine& engine, const Call& call, Span v, const Plan& plan, i64 limit,
                   const SamplePiece& sample_piece) {
  Team* team = engine.team_for(v.n);
  const Span room = call.out.room().part(0, min(limit, call.out.capacity));
  Sampling sampling(engine, team, v, plan, engine.context(call.stream).stream, room);
  share(team, pieces_of(v.n, sampling.piece_length),
        [&](i64 task, int worker) { sample_piece(sampling, task, engine.scratch[worker]); });
  engine.set_count(call.out, min(sampling.length(), limit));
}

inline void sample(Engine& engine, const Call& call, const Plan& plan, i64 limit) {
  const Span v = call.in.used();
  sample(engine, call, v, plan, limit, [&](Sampling& sampling, i64 task, Scratch& scratch) {
    sampling.sample_piece(task, piece_of(v, task, sampling.piece_length), scratch);
  });
}

// The engine holds the surveys of v's pieces, for the first bracket. Only follow(plan) needs keys.
template <class Follow>
FRI_FN void compress(Engine& engine, const Call& call, Span v, Follow follow) {
  const Survey all = total_survey(engine, v);
  if (!is_finite(all.norm)) return engine.fail(kNotFinite), engine.set_count(call.out, 0);

  Plan plan = call.plan;
  plan.scale = call.normalize && all.norm ? 1 / all.norm : 1;
  i64 n_exact = 0;
  if (all.nnz <= plan.m)
    plan.threshold = 0, n_exact = all.nnz;
  else if (is_unthresholded(plan.method))
    plan.threshold = all.norm / plan.m;
  else if (plan.method == kTruncate)
    plan.threshold = mth_largest(engine, v, all, plan.m, plan.extra), n_exact = plan.m;
  else
    plan.threshold = find_threshold(engine, call, v, all, n_exact);
  if (plan.method == kPivotal || plan.method == kMultinomial) {
    plan.total = total_mass(engine, v, plan);
    plan.extra = plan.total >> (mass_bits(plan.m) - 1) & 1;
  }
  follow(plan);

  double* registers = engine.state.registers + call.slot;
  registers[kNormRegister] = all.norm, registers[kNnzRegister] = all.nnz;
  registers[kKeptRegister] = n_exact, registers[kThresholdRegister] = plan.threshold;
}

inline void compress(Engine& engine, const Call& call) {
  compress(engine, call, call.in.used(),
           [&](const Plan& plan) { sample(engine, call, plan, call.max_entries); });
}

}  // namespace fri
