import type { HistoryReport } from '../../monitor/history.js';
import type { Report } from '../../monitor/json.js';

export interface Listener {
  reading(report: Report): void;
  history(history: HistoryReport): void;
  lost(): void;
}

const SILENCE_MS = 5000;
const POLLS_BETWEEN_SOCKETS = 15;

/** Relative, to work under a proxy's sub-path; and without credentials from the address bar, which fetch refuses. */
function urlOf(path: string): URL {
  return new URL(path, location.origin + location.pathname);
}

async function fetchJson<Body>(path: string): Promise<Body> {
  const response = await fetch(urlOf(path), { signal: AbortSignal.timeout(SILENCE_MS) });
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return (await response.json()) as Body;
}

const pause = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, 1000));

/** Resolves when the socket has closed or gone silent, or the tab is hidden. True if it ever worked. */
function listen(listener: Listener): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = new WebSocket(urlOf('ws').href.replace(/^http/, 'ws'));
    let hasWorked = false;
    const end = (): void => {
      clearTimeout(timer);
      socket.onmessage = socket.onclose = null;
      socket.close();
      resolve(hasWorked);
    };
    let timer = setTimeout(end, SILENCE_MS);
    socket.onclose = end;
    socket.onmessage = ({ data }: MessageEvent<string>) => {
      hasWorked = true;
      clearTimeout(timer);
      timer = setTimeout(end, SILENCE_MS);
      listener.reading(JSON.parse(data) as Report);
      // A viewer raises the daemon's rate, which a tab that nobody sees should not.
      if (document.hidden) end();
    };
  });
}

/** Follows the daemon for good: over the WebSocket, or by polling where a proxy does not pass one. */
export async function follow(listener: Listener): Promise<never> {
  for (; ; await pause()) {
    if (document.hidden) continue;
    try {
      const [history, report] = await Promise.all([fetchJson<HistoryReport>('history'), fetchJson<Report>('data')]);
      listener.history(history);
      listener.reading(report);
      if (await listen(listener)) continue;
      for (let poll = 0; poll < POLLS_BETWEEN_SOCKETS && !document.hidden; poll++)
        await pause().then(async () => listener.reading(await fetchJson<Report>('data')));
    } catch {
      listener.lost();
    }
  }
}
