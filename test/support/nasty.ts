import { chip } from './hardware.js';

export const NASTY = Buffer.concat([Buffer.from('a"b\\c\nd 0\n'), Buffer.from([0xc0, 0xc0]), Buffer.from('e')]);
export const nastyChips = () =>
  Object.assign(
    {},
    ...[0, 1].map((index) =>
      chip(index, 'platform/twin', {
        name: NASTY,
        temp1_input: 1000 + index,
        temp1_label: NASTY,
        power1_input: 1e6,
        power1_label: NASTY,
        power2_input: 2e6,
        power2_label: NASTY,
      }),
    ),
  );
