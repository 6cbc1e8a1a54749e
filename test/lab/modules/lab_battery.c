// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/* A second battery, which gives `watts` and rests at 0. Its temperature makes the kernel add a thermal zone. */
#include <linux/module.h>
#include <linux/power_supply.h>

static int watts;
module_param(watts, int, 0644);

static enum power_supply_property properties[] = {
	POWER_SUPPLY_PROP_STATUS, POWER_SUPPLY_PROP_PRESENT, POWER_SUPPLY_PROP_POWER_NOW, POWER_SUPPLY_PROP_TEMP,
};

static int get(struct power_supply *supply, enum power_supply_property property, union power_supply_propval *value)
{
	int status = watts ? POWER_SUPPLY_STATUS_DISCHARGING : POWER_SUPPLY_STATUS_NOT_CHARGING;

	value->intval = property == POWER_SUPPLY_PROP_STATUS ? status :
			property == POWER_SUPPLY_PROP_POWER_NOW ? watts * 1000000 :
			property == POWER_SUPPLY_PROP_TEMP ? 315 : 1;
	return 0;
}

static const struct power_supply_desc description = {
	.name = "BAT1",
	.type = POWER_SUPPLY_TYPE_BATTERY,
	.properties = properties,
	.num_properties = ARRAY_SIZE(properties),
	.get_property = get,
};
static struct power_supply *battery;

static int __init start(void)
{
	battery = power_supply_register(NULL, &description, NULL);
	return PTR_ERR_OR_ZERO(battery);
}

static void __exit stop(void) { power_supply_unregister(battery); }
module_init(start);
module_exit(stop);
MODULE_LICENSE("GPL");
