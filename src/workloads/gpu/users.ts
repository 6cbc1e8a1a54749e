import { sharesOf } from '../../energy/share.js';
import { getOrCreate } from '../../system/values.js';
import type { ComputeApp, PmonRow } from './nvidia-parse.js';

/** Each process's share of one GPU. None means that it is idle. */
export type Users = ReadonlyMap<number, number>;

/** By hardware id. Of a GPU that is not listed nothing is known. */
export type GpuUsers = ReadonlyMap<string, Users>;

/** A GPU that is awake. `isBusy` is undefined where its reader gives no utilisation. */
export interface AwakeGpu {
  readonly hardware: string;
  readonly isBusy: boolean | undefined;
}

const byMemory = (apps: readonly ComputeApp[]): Users =>
  sharesOf(new Map(apps.map(({ pid, memory }) => [pid, Math.max(1, memory ?? 1)])), 0);

/**
 * By utilisation where the driver gives it, else by memory, else equally. Undefined for a busy GPU whose work cannot be
 * seen: that is neither idle nor the doing of whoever else holds memory there.
 */
export function usersOfGpu(
  apps: readonly ComputeApp[],
  rows: readonly PmonRow[],
  isBusy: boolean | undefined,
): Users | undefined {
  const working = new Map(rows.flatMap(({ pid, percent }) => (percent ? [[pid, percent] as const] : [])));
  if (working.size > 0) return sharesOf(working, 0);
  const suspects = isBusy ? apps.filter(({ pid }) => !rows.some((row) => row.pid === pid && row.percent === 0)) : apps;
  return suspects.length === 0 && isBusy ? undefined : byMemory(suspects);
}

/** MIG has one figure for the board and no utilisation, so the devices that are in use share it by their size. */
export function usersOfMig(
  apps: readonly ComputeApp[],
  devices: ReadonlyMap<number, number>,
  slices: ReadonlyMap<number, number>,
): Users {
  const groups = new Map<number, ComputeApp[]>();
  for (const app of apps) {
    const device = devices.get(app.pid);
    if (device === undefined || !slices.has(device)) return byMemory(apps);
    getOrCreate(groups, device, () => []).push(app);
  }
  const weights = [...groups].flatMap(([device, own]) =>
    [...byMemory(own)].map(([pid, share]) => [pid, share * (slices.get(device) ?? 0)] as const),
  );
  return sharesOf(new Map(weights), 0);
}
