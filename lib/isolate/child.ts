// The child process that is started for the `isolate` option. On request from the parent, it unloads modules and
// searches for their users. It exits once the parent has disconnected and no system call is running.
import { call, THREAD_DIED } from '../syscall/addon';
import { preconditionErrno } from '../syscall/support';
import { codeOf } from '../base/files';
import type { Reply, Request } from './isolate';
import { scanOnThread } from './thread';

function reply(message: Reply): void {
  // The empty callback discards the error that occurs if the parent has already exited.
  process.send?.(message, () => undefined);
}

function die(): void {
  process.kill(process.pid, 'SIGKILL');
}

async function serve(request: Request): Promise<unknown> {
  if ('scanRequest' in request) {
    // This process must end when its parent disconnects. A normal exit would hang if the thread that scans /proc were
    // stuck in the kernel, so use SIGKILL, which interrupts that thread.
    if (!process.connected) die();
    process.once('disconnect', die);
    return scanOnThread(request.scanRequest);
  }
  if ('probe' in request) return preconditionErrno();
  const errno = await call(request.name, request.flags);
  // A kernel oops kills only the calling thread, but may leave this process in a bad state. Exit, so that the parent
  // starts a new child for the next system call.
  if (errno === THREAD_DIED) die();
  return errno;
}

process.on('message', (request: Request) => {
  serve(request).then(
    (answer) => reply({ answer }),
    (error: unknown) => reply({ message: (error as Error).message, code: codeOf(error) }),
  );
});
reply({ answer: 'ready' });
