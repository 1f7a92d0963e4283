// The program behind `lookForUsers`. It ends by a signal, which alone frees a stuck thread.
import { findUsers } from '../index';

const end = (): void => {
  process.kill(process.pid, 'SIGKILL');
};

findUsers(process.argv[2] ?? '').then((found) => process.send?.(found, end), end);
