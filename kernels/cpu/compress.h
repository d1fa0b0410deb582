// Φ(v): find θ, then select entries piece by piece and put them end to end.
#pragma once
#include "cpu/pivotal.h"
#include "cpu/systematic.h"
#include "cpu/threshold.h"

namespace fri {

constexpr i64 kSampledPiece = 16384;

inline u64 total_mass(Engine& engine, Span v, const Plan& plan) {
  const Selection rule(plan);
  u64 total = 0;
  if (!plan.threshold) return total;
  share(engine.team_for(v.n), pieces_of(v.n, kSampledPiece), [&](i64 task, int) {
    __atomic_fetch_add(&total, weigh_piece(piece_of(v, task, kSampledPiece), rule).mass,
                       __ATOMIC_RELAXED);
  });
  return total;
}

// The multinomial method's m points, as sorted tags.
inline const Tag* draw_points(Scratch& scratch, const Plan& plan, const Stream& stream) {
  const i64 room = room_to_sort(plan.m);
  Tag* points = scratch.tags.reserve(room);
  for (i64 i = 0; i < plan.m; ++i)
    points[i] = uniform_below(stream.bits(i).first, plan.total) + kTagBase;
  points = sort_tags(points, plan.m, scratch.spare_tags.reserve(room), scratch.tag_runs);
  points[plan.m] = kEndTag;
  return points;
}

// One sampling of a vector: what its pieces share.
class Sampling {
 public:
  Sampling(Engine& engine, Team* team, Span v, const Plan& plan, const Stream& stream, Span out)
      : plan_(plan),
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

  i64 length() const { return length_.total(); }
  bool suits_lanes() const { return method_ == kSystematic && rule_.suits_lanes(); }

  // Gives the number kept exactly.
  i64 sample_piece(i64 task, Span piece, Scratch& scratch) {
    if (suits_lanes())
      return sample_in_place(task, piece, [&](Systematic& state) { state.select(piece); });
    const Span own = scratch.combined.reserve(piece.n);
    const Selected selected = select(task, piece, own);
    const Span place = room(length_.add(task, selected.n), selected.n);
    copy(own.part(0, place.n), place);
    return selected.n_exact;
  }

  // A lone thread learns a piece's mass by sampling it. Among several, the next one needs it first,
  // and the mass also tells how many entries the piece will give.
  template <class Select> i64 sample_in_place(i64 task, Span piece, const Select& select) {
    Systematic state{rule_, point_};
    if (is_shared_) {
      const Weighed weighed = weigh_piece(piece, rule_);
      state.edge = edges_.add(task, weighed.mass);
      const i64 n = weighed.n_exact + rule_.points_below(state.edge + weighed.mass, point_) -
                    rule_.points_below(state.edge, point_);
      state.out = room(length_.add(task, n), n);
      select(state);
    } else {
      state.edge = edges_.total(), state.out = room(length(), out_.n);
      select(state);
      edges_.add(task, state.edge - edges_.total()), length_.add(task, state.n);
    }
    return state.n_exact;
  }

 private:
  Span room(i64 begin, i64 n) const {
    return out_.part(min(begin, out_.n), min(begin + n, out_.n));
  }

  Selected select(i64 task, Span piece, Span out) {
    if (method_ == kPivotal) {
      const unsigned char* hits = hits_ + task * kSampledPiece;
      return select_by(piece, rule_, out, [&](i64 i, u64) { return hits[i]; });
    }
    if (method_ == kIndependent || method_ == kRounding)
      return select_by(piece, rule_, out, [&](i64 i, u64 mass) {
        return rule_.coin_hits(stream_, piece.keys[i], mass);
      });
    if (method_ == kTruncate)
      return select_largest(
          piece, rule_, plan_.extra - edges_.add(task, count_ties(piece, rule_.threshold)), out);
    return select_along_masses(piece, edges_.add(task, weigh_piece(piece, rule_).mass), out);
  }

  Selected select_along_masses(Span piece, u64 edge, Span out) const {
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

// Entries past `limit` are dropped. Gives the number kept exactly, as sample_piece(sampling, task,
// scratch) does for one piece of v.
template <class SamplePiece>
FRI_FN i64 sample(Engine& engine, const Call& call, Span v, const Plan& plan, i64 limit,
                  const SamplePiece& sample_piece) {
  Team* team = engine.team_for(v.n);
  const Span room = call.out.room().part(0, min(limit, call.out.capacity));
  Sampling sampling(engine, team, v, plan, engine.context(call.stream).stream, room);
  i64 n_exact = 0;
  share(team, pieces_of(v.n, kSampledPiece), [&](i64 task, int worker) {
    const i64 own = sample_piece(sampling, task, engine.scratch[worker]);
    __atomic_fetch_add(&n_exact, own, __ATOMIC_RELAXED);
  });
  engine.set_count(call.out, min(sampling.length(), limit));
  return n_exact;
}

inline i64 sample(Engine& engine, const Call& call, const Plan& plan, i64 limit) {
  const Span v = call.in.used();
  return sample(engine, call, v, plan, limit, [&](Sampling& sampling, i64 task, Scratch& scratch) {
    return sampling.sample_piece(task, piece_of(v, task, kSampledPiece), scratch);
  });
}

// The engine holds the surveys of v's pieces, for the first bracket. Only follow(plan) needs keys.
template <class Follow>
FRI_FN void compress(Engine& engine, const Call& call, Span v, Follow follow) {
  const Survey all = total_survey(engine, v);
  if (!is_finite(all.norm)) return engine.fail(kNotFinite), engine.set_count(call.out, 0);

  Plan plan = call.plan;
  plan.scale = call.normalize && all.norm ? 1 / all.norm : 1;
  if (all.nnz <= plan.m)
    plan.threshold = 0;
  else if (is_unthresholded(plan.method))
    plan.threshold = all.norm / plan.m;
  else if (plan.method == kTruncate)
    plan.threshold = mth_largest(engine, v, all, plan.m, plan.extra);
  else
    plan.threshold = find_threshold(engine, v, all, plan.m);
  if (plan.method == kPivotal || plan.method == kMultinomial) {
    plan.total = total_mass(engine, v, plan);
    plan.extra = plan.total >> (mass_bits(plan.m) - 1) & 1;
  }
  const i64 n_exact = follow(plan);

  double* registers = engine.state.registers + call.slot;
  registers[kNormRegister] = all.norm, registers[kNnzRegister] = all.nnz;
  registers[kKeptRegister] = n_exact, registers[kThresholdRegister] = plan.threshold;
}

inline void compress(Engine& engine, const Call& call) {
  compress(engine, call, call.in.used(),
           [&](const Plan& plan) { return sample(engine, call, plan, call.max_entries); });
}

}  // namespace fri
