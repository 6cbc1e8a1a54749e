import { openSession, settingsWith, type Session } from '../app/session.js';
import { givenIn } from '../config/load.js';
import type * as Api from './api.js';

/** A library prints nothing and asks for no password, unless its options say otherwise. */
export function openWith(options: Api.Options, interval: string): Promise<Session> {
  return openSession(settingsWith(givenIn(options, 'options'), { interval, 'log-level': 'silent' }), {
    prompts: false,
  });
}
