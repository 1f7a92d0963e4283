// The program that `isolate` runs. It ends when its parent disconnects and no call is under way.
import { call, THREAD_DIED } from '../syscall/addon';
import { preconditionErrno } from '../syscall/support';
import { codeOf } from '../base/files';
import type { Reply, Request } from './isolate';
import { scanOnThread } from './thread';

function reply(message: Reply): void {
  // The parent may have left.
  process.send?.(message, () => undefined);
}

function die(): void {
  process.kill(process.pid, 'SIGKILL');
}

async function serve(request: Request): Promise<unknown> {
  if ('scanRequest' in request) {
    // Only a signal frees a thread that waits for another process's lock.
    if (!process.connected) die();
    process.once('disconnect', die);
    return scanOnThread(request.scanRequest);
  }
  if ('probe' in request) return preconditionErrno();
  const errno = await call(request.name, request.flags);
  // An oops kills one thread. Its process is not to be trusted with another call.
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
