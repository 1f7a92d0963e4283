// delete_module(2) for Node: makes the call and hands back errno, or 0.
//
// A module's exit function runs inside the call. It may block for ever, so an
// asynchronous call gets a thread of its own and not one from libuv's pool. It
// may also crash, and then the kernel ends that one thread without a word. So
// the thread holds a robust mutex, which the kernel marks when its owner dies.
//
// One build serves glibc and musl. What we hand to libc has the same value in
// both, and no type is larger in musl, on x64 and on arm64.

#include <napi.h>
#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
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

struct Call {
  std::string name;
  unsigned flags;
  int result = 0;
  pthread_mutex_t in_kernel;
  // The thread and the callback's finalizer, which can end in either order.
  std::atomic<int> owners{2};

  // Node frees the callback when its worker ends, whoever still uses it. The
  // finalizer runs just before, so `open` tells the thread whether it is there.
  std::mutex mutex;
  bool open = true;
  Callback callback;

  Call(const std::string& name, unsigned flags) : name(name), flags(flags) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    // musl tells the kernel only of mutexes that are shared between processes.
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&in_kernel, &attributes);
    pthread_mutexattr_destroy(&attributes);
  }
  ~Call() { pthread_mutex_destroy(&in_kernel); }

  // With `mutex` held, which this gives up along with one owner's share.
  void CloseAndUnref() {
    open = false;
    mutex.unlock();
    if (--owners == 0) delete this;
  }

  // The thread's last act, or Poll's on its behalf.
  void Finish(int outcome) {
    mutex.lock();
    result = outcome;
    if (open && callback.NonBlockingCall() != napi_closing) callback.Release();
    CloseAndUnref();
  }

  // In place of a thread that could not start.
  void Abandon() {
    mutex.lock();
    callback.Release();
    CloseAndUnref();
  }
};

void RunCallback(Napi::Env env, Napi::Function callback, Call* call, void*) {
  if (env != nullptr) callback.Call({Napi::Number::New(env, call->result)});
}

void Finalize(Napi::Env, void*, Call* call) {
  call->mutex.lock();
  call->CloseAndUnref();
}

void* MakeCall(void* argument) {
  Call* call = static_cast<Call*>(argument);
  // A signal could cut an exit function's sleep short.
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, nullptr);
  pthread_mutex_lock(&call->in_kernel);
  const int result = DeleteModule(call->name, call->flags);
  pthread_mutex_unlock(&call->in_kernel);
  call->Finish(result);
  return nullptr;
}

int StartThread(Call* call) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, kStackSize);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_t thread;
  const int error = pthread_create(&thread, &attributes, MakeCall, call);
  pthread_attr_destroy(&attributes);
  return error;
}

// (name, flags, callback) => a handle, or the errno of a thread that could not start.
Napi::Value Start(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const std::string name = info[0].As<Napi::String>();
  const unsigned flags = info[1].As<Napi::Number>();
  if (env.IsExceptionPending()) return {};

  // An unload cannot be undone, so all that can fail comes before the thread.
  Call* call = new Call(name, flags);
  const Napi::Value handle = Napi::External<Call>::New(env, call);
  if (!handle.IsEmpty()) {
    call->callback = Callback::New(env, info[2].As<Napi::Function>(), "delete_module", 0, 1, call,
                                   Finalize, static_cast<void*>(nullptr));
  }
  if (call->callback == nullptr) {
    delete call;
    return {};
  }
  const int error = StartThread(call);
  if (error == 0) return handle;
  call->Abandon();
  return Napi::Number::New(env, error);
}

// (handle) => the call's outcome, if it has one yet. Only this notices a dead thread.
// The handle is good until the callback has run.
Napi::Value Poll(const Napi::CallbackInfo& info) {
  Call* call = info[0].As<Napi::External<Call>>().Data();
  if (call == nullptr) return {};
  const int state = pthread_mutex_trylock(&call->in_kernel);
  if (state == 0 || state == EOWNERDEAD) pthread_mutex_unlock(&call->in_kernel);
  if (state == EOWNERDEAD) call->Finish(kThreadDied);
  std::lock_guard<std::mutex> lock(call->mutex);
  return call->open ? info.Env().Undefined() : Napi::Number::New(info.Env(), call->result);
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
  exports.Set("poll", Napi::Function::New<Poll>(env));
  exports.Set("callSync", Napi::Function::New<CallSync>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(delete_module, Init)
