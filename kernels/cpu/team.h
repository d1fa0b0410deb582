// Threads that share out numbered tasks.
#pragma once
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <unistd.h>

#include "cpu/array.h"

namespace fri {

template <class T> FRI_FN T acquire(const T& shared) {
  return __atomic_load_n(&shared, __ATOMIC_ACQUIRE);
}
template <class T> FRI_FN void release(T& shared, T value) {
  __atomic_store_n(&shared, value, __ATOMIC_RELEASE);
}

// Spins for some tens of microseconds at most, and says whether the wait is over.
template <class Test> FRI_FN bool spin_until(Test is_over) {
  for (int spins = 0; spins < 1000; ++spins) {
    if (is_over()) return true;
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
  }
  return false;
}

// Tasks start in increasing order. The caller works too, as worker 0, and waits only for helpers
// that have joined in, so a helper that the system has not woken delays nobody.
class Team {
 public:
  using Task = void (*)(const void* closure, i64 task, int worker);

  explicit Team(int size) : size_(size) {}
  ~Team() {
    locked([&] { closing_ = true, release(round_, round_ + 1), pthread_cond_broadcast(&called_); });
    for (int i = 0; i < started_; ++i) pthread_join(helpers_[i], nullptr);
  }

  int size() const { return size_; }
  // Threads do not survive a fork, so the child must leave this team alone and make another.
  bool is_inherited() const { return process_ != getpid(); }
  bool has_failed() const { return acquire(failed_); }

  __attribute__((noinline)) void run(i64 n_tasks, Task task, const void* closure) {
    start_helpers(int(min(n_tasks, size_)) - 1);
    locked([&] {
      task_ = task, closure_ = closure, n_tasks_ = n_tasks, next_ = 0, failed_ = false,
      open_ = true;
      release(round_, round_ + 1);
      pthread_cond_broadcast(&called_);
    });
    work(0);
    locked([&] { open_ = false; });
    wait_until([&] { return !acquire(busy_); });
    if (failed_) throw OutOfMemory();
  }

  // For a task that needs something from an earlier one, which must then call `notify`.
  template <class Test> void wait_until(Test is_over) {
    if (spin_until(is_over)) return;
    locked([&] {
      while (!is_over()) pthread_cond_wait(&progress_, &mutex_);
    });
  }
  void notify() {
    locked([&] { pthread_cond_broadcast(&progress_); });
  }

 private:
  template <class Body> FRI_FN void locked(Body body) {
    if (!spin_until([&] { return !pthread_mutex_trylock(&mutex_); })) pthread_mutex_lock(&mutex_);
    body();
    pthread_mutex_unlock(&mutex_);
  }

  // If the system refuses a thread, the others do its share.
  void start_helpers(int wanted) {
    if (started_ >= wanted) return;
    helpers_.reserve(size_);
    sigset_t all, before;  // signals are for Python's threads
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    const auto main = [](void* team) -> void* { return static_cast<Team*>(team)->help(), nullptr; };
    while (started_ < wanted && !pthread_create(&helpers_[started_], nullptr, main, this))
      ++started_;
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
  }

  void help() {
    const int worker = __atomic_add_fetch(&numbered_, 1, __ATOMIC_RELAXED);
    for (u64 seen = 0;;) {
      spin_until([&] { return acquire(round_) != seen; });
      bool joins, leaves;
      locked([&] {
        while (round_ == seen) pthread_cond_wait(&called_, &mutex_);
        seen = round_, joins = open_, leaves = closing_;
        if (joins) release(busy_, busy_ + 1);
      });
      if (leaves) return;
      if (!joins) continue;
      work(worker);
      locked([&] { release(busy_, busy_ - 1), pthread_cond_broadcast(&progress_); });
    }
  }

  void work(int worker) {
    try {
      for (i64 task;
           !has_failed() && (task = __atomic_fetch_add(&next_, 1, __ATOMIC_RELAXED)) < n_tasks_;)
        task_(closure_, task, worker);
    } catch (OutOfMemory) {
      release(failed_, true);
      notify();
    }
  }

  const int size_;
  const pid_t process_ = getpid();
  Array<pthread_t> helpers_;
  int started_ = 0, numbered_ = 0, busy_ = 0;
  pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t called_ = PTHREAD_COND_INITIALIZER, progress_ = PTHREAD_COND_INITIALIZER;
  u64 round_ = 0;
  bool open_ = false, closing_ = false, failed_ = false;
  Task task_ = nullptr;
  const void* closure_ = nullptr;
  i64 n_tasks_ = 0, next_ = 0;
};

// Calls body(task, worker) for each task. Without a team, the caller does them all.
template <class Body> FRI_FN void share(Team* team, i64 n_tasks, const Body& body) {
  const Team::Task task = [](const void* closure, i64 i, int worker) __attribute__((noinline)) {
    (*static_cast<const Body*>(closure))(i, worker);
  };
  if (team && n_tasks > 1) return team->run(n_tasks, task, &body);
  for (i64 i = 0; i < n_tasks; ++i) task(&body, i, 0);
}

// Calls body(begin, end, worker) for stretches of n items, in increasing order for each worker. A
// stretch starts with nothing prefetched, so they are long at first. They shrink to `least`, so
// that the threads end together.
template <class Body> FRI_FN void share_stretches(Team* team, i64 n, i64 least, const Body& body) {
  const i64 n_workers = team ? team->size() : 1;
  i64 next = 0;
  share(team, min(n_workers, pieces_of(n, least)), [&](i64, int worker) {
    for (i64 left; (left = n - acquire(next)) > 0;) {
      const i64 length = team ? max(least, left / (2 * n_workers)) : n;
      const i64 begin = __atomic_fetch_add(&next, length, __ATOMIC_RELAXED);
      if (begin < n) body(begin, min(n, begin + length), worker);
    }
  });
}

// A prefix sum over the tasks of one `share`, formed while they run. It lets a task put its results
// in their final place while they are still in cache.
class RunningTotal {
 public:
  RunningTotal(Team* team, u64 start = 0) : team_(team), total_(start) {}

  // Waits for the earlier tasks' amounts, and returns their sum. Every task must call it.
  __attribute__((noinline)) u64 add(i64 task, u64 amount) {
    if (team_ && acquire(turn_) != task) {
      team_->wait_until([&] { return acquire(turn_) == task || team_->has_failed(); });
      if (acquire(turn_) != task) throw OutOfMemory();
    }
    const u64 before = total_;
    total_ += amount;
    release(turn_, task + 1);
    if (team_) team_->notify();
    return before;
  }
  u64 total() const { return total_; }

 private:
  Team* team_;
  u64 total_;
  i64 turn_ = 0;
};

}  // namespace fri
