// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/* Registers of a package that draws 40 W, with 5 W of DRAM, behind the kernel's real RAPL driver. */
#include <linux/intel_rapl.h>
#include <linux/ktime.h>
#include <linux/module.h>

enum { UNITS = 0x606, PACKAGE = 0x611, DRAM = 0x619, COUNTS_A_JOULE = 16384 };

static int read_register(int cpu, struct reg_action *action)
{
	u64 watts = action->reg == PACKAGE ? 40 : action->reg == DRAM ? 5 : 0;

	action->value = action->reg == UNITS ? 0xa0e03 : (u32)(ktime_to_us(ktime_get()) * watts * COUNTS_A_JOULE / 1000000);
	action->value &= action->mask;
	return 0;
}

static int write_register(int cpu, struct reg_action *action) { return 0; }

static struct rapl_if_priv interface = {
	.reg_unit = UNITS,
	.regs[RAPL_DOMAIN_PACKAGE] = { 0x610, PACKAGE, 0x613, 0, 0x614 },
	.regs[RAPL_DOMAIN_DRAM] = { 0x618, DRAM, 0x61b, 0, 0x61c },
	.read_raw = read_register,
	.write_raw = write_register,
};

static int __init start(void)
{
	interface.control_type = powercap_register_control_type(NULL, "intel-rapl", NULL);
	if (IS_ERR(interface.control_type))
		return PTR_ERR(interface.control_type);
	return PTR_ERR_OR_ZERO(rapl_add_package(0, &interface));
}
module_init(start);
MODULE_LICENSE("GPL");
