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
  ['store', 'workloads'],
  ['outputs/metrics', 'outputs/web', 'outputs/files', 'outputs/terminal'],
  ['outputs/server', 'outputs/push'],
  ['tools/measure', 'tools/trace', 'tools/service', 'tools/doctor'],
  ['tools/calibrate'],
  ['app'],
  ['cli', 'library'],
];

/** Files directly in outputs/ and tools/ hold what the folders beside them share. */
const SHARED = '^src/(outputs|tools)/[^/]+$';

const oneWay = LAYERS.flatMap((layer, index) =>
  layer.map((folder) => {
    const allowed = [folder, ...LAYERS.slice(0, index).flat()];
    const parents = allowed.map((each) => each.split('/')[0]);
    return {
      name: `${folder.replace('/', '-')}-imports-only-earlier-layers`,
      severity: 'error',
      from: { path: `^src/${folder}/` },
      to: { path: '^src/', pathNot: [`^src/(${allowed.join('|')})/`, `^src/(${parents.join('|')})/[^/]+$`] },
    };
  }),
);

export default {
  forbidden: [
    ...oneWay,
    {
      name: 'folder-has-a-layer',
      severity: 'error',
      from: { pathNot: [`^src/(${LAYERS.flat().join('|')})/`, SHARED] },
      to: {},
    },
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
      from: { path: '^src/(cli|outputs/web|library)/(main|sampling-thread)\\.ts$' },
      to: { path: '^src/', pathNot: '\\.d\\.ts$|/(main|sampling-thread)\\.ts$', reachable: false },
    },
  ],
  options: { includeOnly: '^src/', tsPreCompilationDeps: true },
};
