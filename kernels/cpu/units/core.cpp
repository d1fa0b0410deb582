// Everything that does not depend on a functor: it performs calls, singly or as recorded steps.
#include "cpu/compress.h"
#include "cpu/lookup.h"
#include "cpu/product.h"
#include "cpu/shift_step.h"

namespace fri {

// Finishes a sweep and any compression at its end. Gives the number of calls that this did.
static i64 finish(Engine& engine, Sweep& sweep, const Call* calls) {
  sweep.finish();
  if (sweep.surveys()) compress(engine, calls[sweep.n_calls() - 1]);
  return sweep.n_calls();
}

static void transform_into(Engine& engine, const Call& call, Sweep& sweep) {
  constexpr i64 kLength = 8 * kPiece;
  const Span v = call.in.used();
  Team* team = engine.team_for(v.n);
  Output output(engine, team, call.out, &sweep);
  share(team, pieces_of(v.n, kLength), [&](i64 task, int worker) {
    Span left = piece_of(v, task, kLength);
    output.append(task, worker, left.n, [&](Span place) {
      copy(left.part(0, place.n), place);
      left = left.from(place.n);
      call.mapping().apply(call.functor, engine.context(), place);
    });
  });
  output.close();
}

static void perform_alone(Engine& engine, const Call& call) {
  State& state = engine.state;
  switch (call.kind) {
    case kDiscard: return;
    case kCombine: return combine(engine, call);
    case kRowsBelow: return count_rows_below(engine, call);
    case kExtract: return extract(engine, call.in.used(), call.out.used());
    case kMeasureSparse: return measure_sparse(engine, call);
    case kAccumulate:
      return accumulate(engine, call.in.used(), static_cast<Sum*>(call.result), call.n_keys);
    case kSample: return sample(engine, call, call.plan, call.out.capacity + 1);
    case kMass: return store(call.result, total_mass(engine, call.in.used(), call.plan));
    case kTally: return tally(engine, call);
    default:
      memcpy(state.history + state.n_rows++ * state.n_registers, state.registers,
             state.n_registers * sizeof(double));
      ++state.step;
  }
}

// Does the first call, and any after it that can share its pass. Gives their number.
static i64 perform(Engine& engine, const Call* call, const Call* end) {
#if FRI_PAIRS_IN_LANES
  if (ShiftStep step(engine, call, end); step.n_calls()) return step.perform(), step.n_calls();
#endif
  const bool copies = call->kind == kTransform && call->in.count != call->out.count;
  if (copies || call->kind <= kAdd) {
    Sweep sweep(engine, call->out, call + 1, end);
    copies ? transform_into(engine, *call, sweep) : multiply(engine, *call, sweep);
    return 1 + finish(engine, sweep, call + 1);
  }
  if (call->kind == kTransform || call->kind == kMeasureNorm || call->kind == kMeasureRanges ||
      call->kind == kCompress) {
    Sweep sweep(engine, call->in, call, end);
    return finish(engine, sweep, call);
  }
  return perform_alone(engine, *call), 1;
}

struct Tape {
  Engine* engine;
  const Call* calls;
  i64 n_calls;
};

// Stops at the first fault.
static void play(const Tape& tape, i64 times, Team* team) {
  Engine& engine = *tape.engine;
  const Call* end = tape.calls + tape.n_calls;
  engine.team = team;
  for (; times && !engine.state.faults; --times) {
    engine.longest = 0;
    for (const Call* call = tape.calls; call < end && !engine.state.faults;)
      call += perform(engine, call, end);
  }
}

// A thread for each replica needs no meetings, so it is better unless it leaves threads idle while
// the vectors are long enough to share.
static bool suits_side_by_side(const Tape* tapes, i64 n_tapes, int n_threads) {
  i64 longest = 0;
  for (i64 i = 0; i < n_tapes; ++i) longest = max(longest, tapes[i].engine->longest);
  const i64 places = pieces_of(n_tapes, n_threads) * n_threads;
  return n_tapes > 1 && (longest < 1 << 16 || 5 * n_tapes >= 4 * places);
}

}  // namespace fri

using namespace fri;

FRI_EXPORT Engine* new_engine(State* state, int n_threads) { return new Engine(*state, n_threads); }
FRI_EXPORT void delete_engine(Engine* engine) { delete engine; }
FRI_EXPORT void delete_team(Team** team) {
  if (*team && !(*team)->is_inherited()) delete *team;
}

// Plays each tape this many times. `team` starts as null. False if memory ran out.
FRI_EXPORT bool play_tapes(const Tape* tapes, i64 n_tapes, i64 times, Team** team) {
  const int n_threads = tapes->engine->n_workers;
  if (n_threads > 1 && (!*team || (*team)->is_inherited())) *team = new Team(n_threads);
  try {
    if (suits_side_by_side(tapes, n_tapes, n_threads))
      share(*team, n_tapes, [&](i64 i, int) { play(tapes[i], times, nullptr); });
    else
      for (i64 i = 0; i < n_tapes; ++i) play(tapes[i], times, *team);
  } catch (OutOfMemory) {
    return false;
  }
  return true;
}
