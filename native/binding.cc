// The Node-API addon. It calls delete_module(2) and returns the errno, or 0 on success.
//
// The kernel runs the module's exit function inside the system call, and that function may block
// forever. Each asynchronous call therefore gets its own thread, so that it cannot tie up libuv's
// thread pool. The exit function may also crash. The kernel then kills only the calling thread, and
// sends no signal to the process. To detect this, the thread holds a robust mutex during the call:
// the kernel marks such a mutex when its owner dies.
//
// The same binary runs with glibc and with musl. This works on x64 and arm64 because the constants
// that this file passes to libc have the same values in both libraries, and none of the libc types
// that it uses is larger in musl.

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

// Reported in place of an errno when the kernel killed the thread during the system call.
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

// The state of one asynchronous delete_module call, shared by the JavaScript thread and the thread
// that makes the system call.
struct Call {
  std::string name;
  unsigned flags;
  int result = 0;
  // A robust mutex that the thread holds during the system call. If the kernel kills the thread,
  // the next attempt to lock the mutex returns EOWNERDEAD.
  pthread_mutex_t in_kernel;
  // The reference count of this object. One reference belongs to the thread that makes the system
  // call, and the other to the finalizer of `callback`. Either of them may finish first.
  std::atomic<int> owners{2};

  // `open` says whether `callback` may still be used. Node frees `callback` when a JavaScript
  // worker exits, even if the system call is still running, so Finalize() sets `open` to false just
  // before that. `mutex` guards both fields.
  std::mutex mutex;
  bool open = true;
  Callback callback;

  Call(const std::string& name, unsigned flags) : name(name), flags(flags) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    // musl registers a robust mutex with the kernel only if the mutex is also process-shared.
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&in_kernel, &attributes);
    pthread_mutexattr_destroy(&attributes);
  }
  ~Call() { pthread_mutex_destroy(&in_kernel); }

  // Marks the callback as unusable, unlocks `mutex` and drops one reference to this object. The
  // caller must hold `mutex`.
  void CloseAndUnref() {
    open = false;
    mutex.unlock();
    if (--owners == 0) delete this;
  }

  // Stores the result of the system call and queues the JavaScript callback. This is normally
  // called by the thread that made the system call. If the kernel has killed that thread, Poll()
  // calls it instead.
  void Finish(int outcome) {
    mutex.lock();
    result = outcome;
    if (open && callback.NonBlockingCall() != napi_closing) callback.Release();
    CloseAndUnref();
  }

  // Releases the callback without calling it, and drops the thread's reference to this object. Used
  // when the thread could not be created.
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
  // Block all signals in this thread. The module's exit function runs on this thread, and a signal
  // could wake it early from a sleep.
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

// Implements start(name, flags, callback), which calls delete_module on a new thread and passes the
// errno to `callback`. Returns a handle for poll(), or an errno if the thread could not be created.
Napi::Value Start(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const std::string name = info[0].As<Napi::String>();
  const unsigned flags = info[1].As<Napi::Number>();
  if (env.IsExceptionPending()) return {};

  // Do everything that can fail before starting the thread. Once the thread runs, it may unload the
  // module, and that cannot be undone.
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

// Implements poll(handle). Returns the result of an asynchronous call, or undefined if the call is
// still running. Polling is the only way to detect that the kernel has killed the call's thread.
// The handle must not be used after the call's callback has run.
Napi::Value Poll(const Napi::CallbackInfo& info) {
  Call* call = info[0].As<Napi::External<Call>>().Data();
  if (call == nullptr) return {};
  const int state = pthread_mutex_trylock(&call->in_kernel);
  if (state == 0 || state == EOWNERDEAD) pthread_mutex_unlock(&call->in_kernel);
  if (state == EOWNERDEAD) call->Finish(kThreadDied);
  std::lock_guard<std::mutex> lock(call->mutex);
  return call->open ? info.Env().Undefined() : Napi::Number::New(info.Env(), call->result);
}

// Implements callSync(name, flags), which calls delete_module on the current thread. Returns the
// errno, or 0 on success.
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
