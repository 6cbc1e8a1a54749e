import { machine } from 'node:os';
import { readUserFile } from '../../system/user-files.js';
import { absent, type CreateReader } from '../reader.js';
import { meter, part } from '../reading.js';
import { utilisationSource } from '../utilisation-source.js';
import { boardName, codenameOf } from './board.js';
import { wattsAt } from './curve.js';
import { MODEL_FILE_LIMIT, parseModelFile, type PowerModel } from './file.js';
import type { ModelSettings } from './index.js';
import { JOULAR_MODELS } from './joular-data.js';

const STAND_IN_RANK = 10;

function builtInModel(codename: string | undefined): PowerModel | undefined {
  const curve = JOULAR_MODELS[codename ?? ''];
  return codename && curve ? { name: codename, curve, covers: 'system' } : undefined;
}

export const create: CreateReader<ModelSettings> = ({ settings }) => {
  const board = boardName(settings);
  const codename = codenameOf(board, machine().includes('64'));
  const path = settings.model;
  const model = path
    ? parseModelFile(readUserFile(path, 'model file', MODEL_FILE_LIMIT), path, codename)
    : builtInModel(codename);
  if (!model)
    return () => absent(`no built-in model${board ? ` for ${board}` : ''}; "powerexp calibrate" makes one for --model`);
  const role = model.covers === 'cpu' ? part('cpu', 'cpu:model', STAND_IN_RANK) : meter('model', 'system');
  const sensor = {
    device: model.name,
    domain: model.covers,
    role: { ...role, estimated: true },
    model: { description: model.name, idleWatts: wattsAt(model.curve, 0) },
  };
  return () => utilisationSource(settings['path.procfs'], sensor, (busyShare) => wattsAt(model.curve, busyShare));
};
