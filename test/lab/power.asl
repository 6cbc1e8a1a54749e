// A power meter at 180 W, and a battery that discharges at 60 W.
DefinitionBlock ("", "SSDT", 2, "LAB", "POWER", 1) {
  Scope (\_SB) {
    Device (PMI0) {
      Name (_HID, "ACPI000D")
      Method (_STA) { Return (0x0F) }
      Method (_PMC) { Return (Package () { 1, 0, 0, 95000, 500, 100, 60000, 0xFFFFFFFF, 0, 0, 0, "Model", "Serial", "OEM" }) }
      Method (_PMD) { Return (Package () { \_SB }) }
      Method (_PMM) { Return (180000) }
      Method (_GAI) { Return (1000) }
      Method (_PAI, 1) { Return (0) }
    }
    Device (BAT0) {
      Name (_HID, EisaId ("PNP0C0A"))
      Method (_STA) { Return (0x1F) }
      Method (_BIF) { Return (Package () { 0, 60000, 55000, 1, 12000, 0, 0, 1, 1, "Model", "Serial", "LION", "OEM" }) }
      Method (_BST) { Return (Package () { 1, 60000, 40000, 12000 }) }
    }
  }
}
