/*
 * Executes instructions from the extensions that x86-64-v3 adds, to check that the guest's CPU supports them. Some
 * distributions build their programs for that level.
 */
int main(void)
{
#ifdef __x86_64__
	long word = 1;
	__asm__ volatile("vpaddd %%ymm0, %%ymm0, %%ymm0; vfmadd132ps %%ymm0, %%ymm0, %%ymm0; vcvtph2ps %%xmm0, %%ymm0;"
			 "andn %0, %0, %%rax; pdep %0, %0, %%rax; lzcnt %0, %%rax; movbe (%%rsp), %%rax"
			 : "+r"(word) : : "rax", "xmm0");
#endif
	return 0;
}
