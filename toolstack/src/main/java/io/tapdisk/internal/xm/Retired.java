package io.tapdisk.internal.xm;

import java.util.Map;
import java.util.Optional;

/** What to do in place of a subcommand that xm once had. */
final class Retired {
    private static final Map<String, String> ADVICE = Map.of(
            "sched-sedf",
            "Xen has dropped the sedf scheduler. RTDS replaced it: see xl sched-rtds.",
            "vnet-.*",
            "Xen has dropped vnets. Linux bridges over VLANs or VXLAN, or Open vSwitch, replaced them: name one in a"
                    + " vif's bridge=.",
            "(add|rm|get)label|labels|resources|dry-run|(dump|set|reset|get|make|load|cfgboot)policy",
            "Xen has dropped ACM labels and policies. XSM-FLASK replaced them: see seclabel in xl.cfg, and xl"
                    + " loadpolicy.",
            "npiv.*",
            "Xen has dropped NPIV. Linux's own virtual ports replaced it: make one with"
                    + " /sys/class/fc_host/HOST/vport_create, and attach its disk with xm block-attach.",
            "network2-.*",
            "Xen has dropped netchannel2. Use xm network-attach, network-detach and network-list.",
            "scsi-.*",
            "xl has no SCSI pass-through. Attach the disk with xm block-attach.",
            "reset",
            "Use xm destroy, and then xm create or xm start.",
            "domstate",
            "xm list shows a domain's state.",
            "tmem-.*",
            "Xen has dropped transcendent memory. Ballooning remains: see xm mem-set.",
            "(pci|usb|cpupool)-.*|trigger|vncviewer|sched-credit2|[gs]etenforce",
            "This xm leaves that to xl: see xl help.");

    private Retired() {}

    static Optional<String> adviceFor(String subcommand) {
        return ADVICE.entrySet().stream()
                .filter(entry -> subcommand.matches(entry.getKey()))
                .map(Map.Entry::getValue)
                .findFirst();
    }
}
