import type { Command } from 'commander';

/** Adds its options and its action. The action calls `exit` where the status is not 0. */
export type Define = (command: Command, exit: (status: number) => void) => void;
