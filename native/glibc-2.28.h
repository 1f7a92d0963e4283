// Put in front of the source when prebuilds are made, so that they run on
// glibc 2.28 although the compiler's own is newer. Other builds do not use it.

// glibc 2.32 and 2.34 gave these functions new versions. Ask for the first ones.
#if defined(__x86_64__)
#define FIRST_VERSION(name) __asm__(".symver " #name "," #name "@GLIBC_2.2.5")
#elif defined(__aarch64__)
#define FIRST_VERSION(name) __asm__(".symver " #name "," #name "@GLIBC_2.17")
#endif
FIRST_VERSION(pthread_attr_setstacksize);
FIRST_VERSION(pthread_create);
FIRST_VERSION(pthread_detach);
FIRST_VERSION(pthread_join);
FIRST_VERSION(pthread_sigmask);

// std::shared_ptr reads this variable of glibc 2.32. In Node it is always false.
#define _SYS_SINGLE_THREADED_H
static const char __libc_single_threaded = 0;
