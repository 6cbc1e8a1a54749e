// Preloaded, this makes Node take itself for a Mac's, and gives koffi APPLE_LIBRARY for each of Apple's libraries.
const os = require('node:os');
const { APPLE_LIBRARY, APPLE_CPU } = process.env;

if (APPLE_LIBRARY) {
  const koffi = require('koffi');
  const { load } = koffi;
  koffi.load = () => load(APPLE_LIBRARY);
}
const { cpus } = os;
os.cpus = () => cpus().map((cpu) => ({ ...cpu, model: APPLE_CPU ?? 'Apple M2' }));
Object.defineProperty(process, 'platform', { value: 'darwin' });
