/** A folder may import from the layers before its own, and from no other. */
const LAYERS = [
  ['system'],
  ['platform'],
  ['setting-types'],
  ['readers'],
  ['config'],
  ['sampler'],
  ['energy'],
  ['monitor'],
  ['store'],
  ['workloads', 'metrics', 'web'],
  ['outputs', 'server', 'measure', 'trace', 'service', 'doctor'],
  ['calibrate'],
  ['app'],
  ['cli', 'library'],
];

const oneWay = LAYERS.flatMap((layer, index) =>
  layer.map((folder) => ({
    name: `${folder}-imports-only-earlier-layers`,
    severity: 'error',
    from: { path: `^src/${folder}/` },
    to: { path: '^src/', pathNot: `^src/(${[folder, ...LAYERS.slice(0, index).flat()].join('|')})/` },
  })),
);

export default {
  forbidden: [
    ...oneWay,
    { name: 'folder-has-a-layer', severity: 'error', from: { pathNot: `^src/(${LAYERS.flat().join('|')})/` }, to: {} },
    // A reader's declaration loads its code, which takes the type of its settings from there.
    {
      name: 'no-cycles',
      severity: 'error',
      from: {},
      to: { circular: true, viaOnly: { pathNot: '^src/readers/[^/]+/index\\.ts$' } },
    },
    {
      name: 'nothing-unreachable',
      severity: 'error',
      from: { path: '^src/(cli|web|library)/main\\.ts$' },
      to: { path: '^src/', pathNot: '\\.d\\.ts$|/main\\.ts$', reachable: false },
    },
  ],
  options: { includeOnly: '^src/', tsPreCompilationDeps: true },
};
