import { BatteryOutlook } from '../../monitor/battery-outlook.js';
import type { Report } from '../../monitor/json.js';
import { Chart } from './chart.js';
import { follow } from './connection.js';
import { byId, setText } from './dom.js';
import { showReaders, showSensors, showTotal, showWorkloads } from './panels.js';
import { followStore } from './stored.js';
import { Trail } from './trail.js';

const trail = new Trail();
const battery = new BatteryOutlook();
const chart = new Chart();
const search = byId('search') as HTMLInputElement;
const spanButtons = [...document.querySelectorAll<HTMLElement>('[data-span]')];
let report: Report | undefined;
let receivedAt = 0;
let isOnline = false;
let span = 60;
let followed: string | undefined;

function draw(): void {
  document.body.classList.toggle('offline', !isOnline);
  const isMeasuring = report?.host.power_watts !== null;
  document.body.classList.toggle('not-live', !isMeasuring || report?.replay === true);
  setText(
    byId('connection'),
    !isOnline ? 'Reconnecting' : !isMeasuring ? 'No reading' : report?.replay ? 'Replay' : 'Live',
  );
  showTotal(isOnline ? report : undefined, battery);
  if (!report) return;
  // The daemon's clock, since the viewer's may differ.
  const now = report.time + (isOnline ? 0 : (performance.now() - receivedAt) / 1000);
  chart.draw(trail.since(now - span), [now - span, now], followed);
  showWorkloads(report, search.value, followed, (key) => {
    followed = key === followed ? undefined : key;
    draw();
  });
  showSensors(report);
  showReaders(report);
}

for (const button of spanButtons) {
  button.onclick = () => {
    span = Number(button.dataset.span);
    for (const other of spanButtons) other.setAttribute('aria-pressed', String(other === button));
    draw();
  };
}
search.oninput = byId('more-sensors').ontoggle = matchMedia('(prefers-color-scheme: dark)').onchange = draw;
byId('download').onclick = () => {
  const link = Object.assign(document.createElement('a'), {
    href: URL.createObjectURL(new Blob([trail.csv()], { type: 'text/csv' })),
    download: 'powerexp.csv',
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
};

followStore();
void follow({
  history: (history) => trail.merge(history),
  reading(next) {
    [report, receivedAt, isOnline] = [next, performance.now(), true];
    trail.add(next);
    battery.take(next);
    draw();
  },
  lost() {
    isOnline = false;
    draw();
  },
});
