// delete_module(2) for Node: makes the call and hands back errno, or 0.
//
// A module's exit function runs inside the call. It may block for ever, so an
// asynchronous call gets a thread of its own and not one from libuv's pool. It
// may also crash, and then the kernel ends that one thread without a word, so
// a second thread waits for the first and reports its death.

#include <napi.h>
#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <memory>
#include <mutex>
#include <string>

namespace {

constexpr int kThreadDied = -1;
constexpr size_t kStackSize = 256 * 1024;

int DeleteModule(const std::string& name, unsigned flags) {
  while (syscall(SYS_delete_module, name.c_str(), flags) != 0) {
    if (errno != EINTR) return errno;
  }
  return 0;
}

struct Call;
void RunCallback(Napi::Env env, Napi::Function callback, Call* call, void*);
using Callback = Napi::TypedThreadSafeFunction<Call, void, RunCallback>;

// Shared by the threads and the callback's finalizer, which can end in any order.
struct Call {
  std::string name;
  unsigned flags = 0;
  pthread_t thread{};
  int result = 0;

  // Node frees the callback when its worker ends, whoever still uses it. The
  // finalizer runs just before, so `open` tells a thread whether it is there.
  std::mutex mutex;
  bool open = false;
  Callback callback;

  // Only the first report counts.
  void Report(int outcome) {
    std::lock_guard<std::mutex> lock(mutex);
    if (!open) return;
    open = false;
    result = outcome;
    if (callback.NonBlockingCall() != napi_closing) callback.Release();
  }
};
using SharedCall = std::shared_ptr<Call>;

void RunCallback(Napi::Env env, Napi::Function callback, Call* call, void*) {
  if (env != nullptr) callback.Call({Napi::Number::New(env, call->result)});
}

void Finalize(Napi::Env, SharedCall* share, Call* call) {
  std::unique_ptr<SharedCall> owner(share);
  std::lock_guard<std::mutex> lock(call->mutex);
  call->open = false;
}

void* MakeCall(void* share) {
  // A dying thread runs no destructor, so this one borrows the watcher's share.
  Call& call = **static_cast<SharedCall*>(share);
  call.Report(DeleteModule(call.name, call.flags));
  return nullptr;
}

void* WatchCall(void* share) {
  std::unique_ptr<SharedCall> owner(static_cast<SharedCall*>(share));
  pthread_detach(pthread_self());
  pthread_join((*owner)->thread, nullptr);
  (*owner)->Report(kThreadDied);
  return nullptr;
}

// Signals are blocked in the new thread: one could cut an exit function's sleep short.
int StartThread(pthread_t* thread, void* (*run)(void*), void* argument) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, kStackSize);
  sigset_t all, previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  const int error = pthread_create(thread, &attributes, run, argument);
  pthread_sigmask(SIG_SETMASK, &previous, nullptr);
  pthread_attr_destroy(&attributes);
  return error;
}

// (name, flags, callback) => 0, or the errno of a thread that could not start.
Napi::Value Start(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const SharedCall call(new Call);  // make_shared would need the libstdc++ of GCC 9.
  call->name = info[0].As<Napi::String>();
  call->flags = info[1].As<Napi::Number>();
  if (env.IsExceptionPending()) return {};

  // The rest is set up while the kernel already works; the lock holds the report back.
  std::lock_guard<std::mutex> lock(call->mutex);
  auto* share = new SharedCall(call);
  if (const int error = StartThread(&call->thread, MakeCall, share)) {
    delete share;
    return Napi::Number::New(env, error);
  }
  call->callback = Callback::New(env, info[2].As<Napi::Function>(), "delete_module", 0, 1,
                                 call.get(), Finalize, new SharedCall(call));
  call->open = call->callback != nullptr;

  // The call cannot be taken back now, so it goes on unwatched if need be, and its share is lost.
  pthread_t watcher;
  if (StartThread(&watcher, WatchCall, share) != 0) pthread_detach(call->thread);
  return Napi::Number::New(env, 0);
}

// (name, flags) => errno
Napi::Value CallSync(const Napi::CallbackInfo& info) {
  const std::string name = info[0].As<Napi::String>();
  const unsigned flags = info[1].As<Napi::Number>();
  if (info.Env().IsExceptionPending()) return {};
  return Napi::Number::New(info.Env(), DeleteModule(name, flags));
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports.Set("start", Napi::Function::New<Start>(env));
  exports.Set("callSync", Napi::Function::New<CallSync>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(delete_module, Init)
