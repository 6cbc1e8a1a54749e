/**
 * Parts that are made for cloud vendors, and the usual ones under their guests: TDP and threads of one socket. Their
 * makers publish few of these figures, so they are model-labelled from what vendors and third parties quote.
 */
export const CLOUD_CPUS: Readonly<Record<string, readonly [watts: number, threads: number]>> = {
  // Amazon
  'xeon e5-2666 v3': [135, 20],
  'xeon e5-2676 v3': [120, 24],
  'xeon e5-2686 v4': [145, 36],
  'xeon platinum 8124m': [240, 36],
  'xeon platinum 8151': [240, 24],
  'xeon platinum 8175m': [240, 48],
  'xeon platinum 8252c': [240, 24],
  'xeon platinum 8259cl': [210, 48],
  'xeon platinum 8275cl': [240, 48],
  'xeon platinum 8375c': [300, 64],
  'xeon platinum 8488c': [385, 96],
  'epyc 7571': [200, 64],
  'epyc 7r32': [280, 96],
  'epyc 7r13': [280, 96],
  'epyc 9r14': [360, 96],
  // Microsoft
  'xeon e5-2673 v3': [110, 24],
  'xeon e5-2673 v4': [135, 40],
  'xeon platinum 8168': [205, 48],
  'xeon platinum 8171m': [205, 52],
  'xeon platinum 8272cl': [205, 52],
  'xeon platinum 8370c': [270, 64],
  'xeon platinum 8473c': [350, 104],
  'epyc 7452': [155, 64],
  'epyc 7763': [280, 128],
  'epyc 7v12': [240, 128],
  'epyc 7v13': [240, 128],
  'epyc 9v74': [360, 160],
  // Google
  'xeon e5-2696 v4': [150, 44],
  'xeon platinum 8173m': [165, 56],
  'xeon platinum 8273cl': [165, 56],
  'xeon platinum 8373c': [300, 72],
  'xeon platinum 8481c': [350, 112],
  'epyc 7b12': [240, 128],
  'epyc 7b13': [280, 128],
  'epyc 9b14': [360, 192],
  // Oracle and Alibaba
  'xeon platinum 8167m': [165, 52],
  'epyc 7j13': [280, 128],
  'xeon platinum 8163': [165, 48],
  'xeon platinum 8269cy': [205, 52],
  'xeon platinum 8369b': [270, 64],
};

/** Google's guests see only "Xeon CPU @ 2.20GHz". By CPUID model and that frequency. */
export const UNNAMED_XEONS: Readonly<Record<string, string>> = {
  '79 2.20': 'xeon e5-2696 v4',
  '85 2.00': 'xeon platinum 8173m',
  '85 2.80': 'xeon platinum 8273cl',
  '106 2.60': 'xeon platinum 8373c',
};
