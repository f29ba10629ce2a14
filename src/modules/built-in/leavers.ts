import { z } from 'zod';
import type { Module } from '../api/index.ts';
import { userMatcher } from './config.ts';

const configSchema = z.strictObject({ except: userMatcher });

/** Expires an account whose person is gone from the stores that check passwords, or is disabled there. */
const leavers: Module = (api, written) => {
  const { except } = configSchema.parse(written);

  api.register({
    isUserExpired: ({ userId, hasLeft }) => ({ action: hasLeft && !except(userId) ? 'expire' : 'allow' }),
  });
};

export default leavers;
