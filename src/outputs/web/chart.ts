import uPlot from 'uplot';
import { nameOfComponent } from '../../monitor/wording.js';
import { byId, setText, syncList } from './dom.js';
import { PARTS, type Point } from './trail.js';
import { watts } from './units.js';

const colour = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const clock = (time: number, withSeconds: boolean): string =>
  new Date(time * 1000).toLocaleTimeString(undefined, {
    hour: '2-digit',
    minute: '2-digit',
    second: withSeconds ? '2-digit' : undefined,
    hourCycle: 'h23',
  });
/** uPlot draws in order, so the highest layer comes first. Series 0 is time. */
const LAYERS = [...PARTS.keys()].reverse();

/** The components, stacked, with the followed workload as a line over them. */
export class Chart {
  private readonly element = byId('chart');
  private readonly plot: uPlot;
  private points: Point[] = [];
  private followed: string | undefined;
  private range: [number, number] = [0, 1];

  constructor() {
    const axis = {
      stroke: () => colour('muted'),
      font: '12px Inter, system-ui, sans-serif',
      ticks: { show: false },
      grid: { stroke: () => colour('line'), width: 1 },
    };
    const layers = LAYERS.map((part): uPlot.Series => ({
      stroke: () => colour(PARTS[part] ?? ''),
      fill: () => `${colour(PARTS[part] ?? '')}59`,
      width: 1.5,
      points: { show: false },
    }));
    this.plot = new uPlot(
      {
        ...this.size(),
        padding: [8, 24, 0, 0],
        legend: { show: false },
        cursor: { y: false, points: { show: false }, drag: { x: false, setScale: false } },
        scales: { x: { range: () => this.range }, y: { range: (_, __, highest) => [0, highest ? highest * 1.12 : 1] } },
        axes: [
          {
            ...axis,
            grid: { show: false },
            size: 28,
            space: 90,
            values: (_, times) => times.map((time) => clock(time, this.range[1] - this.range[0] <= 60)),
          },
          { ...axis, size: 58, space: 45, values: (_, values) => values.map((value) => `${value} W`) },
        ],
        series: [{}, ...layers, { stroke: () => colour('followed'), width: 2.5, points: { show: false } }],
        hooks: { setCursor: [() => this.showLegend()] },
      },
      [[], ...layers.map(() => []), []],
      this.element,
    );
    new ResizeObserver(() => this.plot.setSize(this.size())).observe(this.element);
  }

  draw(points: Point[], range: [number, number], followed: string | undefined): void {
    [this.points, this.range, this.followed] = [points, range, followed];
    const used = LAYERS.filter((part) => points.some(({ parts }) => typeof parts[part] === 'number'));
    const top = ({ total, parts }: Point, part: number): number | null =>
      total === null || !used.includes(part)
        ? null
        : parts.slice(0, part + 1).reduce<number>((height, value) => height + (value ?? 0), 0);
    this.plot.delBand(null);
    used
      .slice(1)
      .forEach((below, index) =>
        this.plot.addBand({ series: [LAYERS.indexOf(used[index] ?? 0) + 1, LAYERS.indexOf(below) + 1] }),
      );
    this.plot.setData([
      points.map(({ time }) => time),
      ...LAYERS.map((part) => points.map((point) => top(point, part))),
      points.map(({ workloads }) => workloads[followed ?? ''] ?? null),
    ]);
    this.showLegend();
  }

  private size(): { width: number; height: number } {
    return { width: this.element.clientWidth, height: this.element.clientHeight };
  }

  /** The figures under the pointer, or else the latest. */
  private showLegend(): void {
    const { points, followed } = this;
    const pointed = points[(this.plot as uPlot | undefined)?.cursor.idx ?? -1];
    const point = pointed ?? points.at(-1);
    const shown = PARTS.filter((_, index) => points.some(({ parts }) => typeof parts[index] === 'number'));
    const entries = PARTS.flatMap((part, index) =>
      shown.includes(part)
        ? [{ key: String(part), text: `${nameOfComponent(part, shown)} ${watts(point?.parts[index])}` }]
        : [],
    );
    if (followed)
      entries.push({
        key: 'followed',
        text: `${followed.slice(followed.indexOf('/') + 1)} ${watts(point?.workloads[followed])}`,
      });
    if (pointed) entries.push({ key: 'time', text: `at ${clock(pointed.time, true)}` });
    syncList(
      byId('legend'),
      'li',
      entries,
      ({ key }) => key,
      (element, { key, text }) => {
        element.style.setProperty('--swatch', `var(--${key})`);
        setText(element, text);
      },
    );
  }
}
