import amdSmi from './amd-smi/index.js';
import battery from './battery/index.js';
import command from './command/index.js';
import cpu from './cpu/index.js';
import cray from './cray/index.js';
import emi from './emi/index.js';
import energyModel from './energy-model/index.js';
import estimate from './estimate/index.js';
import hwmon from './hwmon/index.js';
import ioreg from './ioreg/index.js';
import ioreport from './ioreport/index.js';
import ipmi from './ipmi/index.js';
import kwollect from './kwollect/index.js';
import lhm from './lhm/index.js';
import model from './model/index.js';
import msr from './msr/index.js';
import nut from './nut/index.js';
import nvidiaSmi from './nvidia-smi/index.js';
import nvml from './nvml/index.js';
import plug from './plug/index.js';
import pmic from './pmic/index.js';
import powerFile from './power-file/index.js';
import powermetrics from './powermetrics/index.js';
import rapl from './rapl/index.js';
import redfish from './redfish/index.js';
import rocmSmi from './rocm-smi/index.js';
import smc from './smc/index.js';
import snmp from './snmp/index.js';

/** Every reader. Of the stand-ins, the first that is present runs. */
export const READERS = [
  smc,
  ioreport,
  powermetrics,
  rapl,
  msr,
  hwmon,
  cray,
  emi,
  lhm,
  nvml,
  nvidiaSmi,
  amdSmi,
  rocmSmi,
  battery,
  ioreg,
  redfish,
  ipmi,
  snmp,
  plug,
  nut,
  kwollect,
  pmic,
  powerFile,
  command,
  cpu,
  model,
  energyModel,
  estimate,
] as const;
