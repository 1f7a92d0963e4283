// The program that `isolate` runs. It ends when its parent disconnects and no call is under way.
import { call, THREAD_DIED } from '../syscall/addon';
import { codeOf } from '../base/files';
import type { Reply, Request } from './isolate';

function reply(message: Reply): void {
  // The parent may have left.
  process.send?.(message, () => undefined);
}

process.on('message', ({ name, flags }: Request) => {
  call(name, flags).then(
    (errno) => {
      // An oops kills one thread. Its process is not to be trusted with another call.
      if (errno === THREAD_DIED) process.kill(process.pid, 'SIGKILL');
      reply({ errno });
    },
    (error: unknown) => {
      reply({ message: (error as Error).message, code: codeOf(error) });
    },
  );
});
reply({ errno: 0 });
