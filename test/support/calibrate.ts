import { scratch } from './files.js';
import { flags, powerexp } from './powerexp.js';

export async function calibrate(settings) {
  const output = `${scratch()}/model.json`;
  return { output, ...(await powerexp(['calibrate', ...flags({ output, name: 'box', ...settings })])) };
}
