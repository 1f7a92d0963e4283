// The status line that shows the progress of the running tests. On a terminal it is redrawn in place every second.
// Otherwise, as in a CI log, a new line is printed every 30 seconds.

export interface Activity {
  title: string;
  /** The progress to show after the title, such as `12/40` when 12 of 40 tests have finished. */
  count: string;
}

const ON_TERMINAL = process.stdout.isTTY && process.stderr.isTTY && process.env.TERM !== 'dumb';

let isDrawn = false;

/** Erases the status line from the terminal. Call this before printing anything else. */
export function clearStatus(): void {
  if (isDrawn) process.stderr.write('\r\x1b[K');
  isDrawn = false;
}

/**
 * Returns the text of the status line: the elapsed time, then each activity's title and count. Titles are truncated to
 * fit in `width` columns, because a line that wraps cannot be redrawn in place.
 */
export function statusLine(seconds: number, activities: Activity[], width = Infinity): string {
  const time = `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, '0')}`;
  const withTitlesOf = (length: number) =>
    `[${time}] ${activities.map(({ title, count }) => `${title.slice(0, length)}: ${count}`).join(' | ')}`;
  const room = (width - withTitlesOf(0).length) / activities.length;
  return withTitlesOf(Math.max(0, room)).slice(0, width);
}

function log(activities: Activity[]): void {
  console.error(statusLine(process.uptime(), activities));
}

function redraw(activities: Activity[]): void {
  clearStatus();
  process.stderr.write(statusLine(process.uptime(), activities, (process.stderr.columns || 80) - 1));
  isDrawn = true;
}

/** Starts updating the status line with the activities that `current` returns. Returns a function that stops it. */
export function showStatus(current: () => Activity[]): () => void {
  const ticker = ON_TERMINAL ? setInterval(() => redraw(current()), 1000) : setInterval(() => log(current()), 30_000);
  return () => {
    clearInterval(ticker);
    clearStatus();
  };
}
