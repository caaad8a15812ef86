package io.tapdisk.internal.config;

import java.util.Set;

/** The keys that mean something here. Any other is xl's business. */
public final class DomainKeys {
    /** Each line is a key, and what it is for. */
    public static final String HELP = """
            name             A name that no other domain has. Default: the file's name.
            uuid             Default: a random one.
            builder          linux (the default) or hvm.
            kernel           The kernel's file.
            ramdisk          The initial RAM disk's file.
            root             The kernel's root= argument.
            extra            More arguments for the kernel.
            nfs_server       The server of an NFS root.
            nfs_root         The folder of an NFS root.
            ip               The address in the kernel's ip= argument, with gateway, netmask, hostname and interface.
            dhcp             off (the default), or how the kernel gets an address.
            memory           In MiB. Default: 128.
            maxmem           The most that mem-set can give, in MiB.
            vcpus            The number of virtual processors. Default: 1.
            maxvcpus         The most that vcpu-set can give.
            cpu              The physical processor to run on, or -1 for any.
            cpus             The physical processors to run on, such as 0-3,5,^1.
            disk             A list of disks, such as tap:vhd:/srv/disk.vhd,xvda,w.
            vif              A list of network interfaces, such as bridge=xenbr0,rate=1MB/s@20ms.
            nics             Adds default interfaces until there are this many.
            vfb              A list of frame buffers, such as type=vnc,vncdisplay=3.
            acpi_firmware    A file of more ACPI tables, for an HVM guest.
            smbios_firmware  A file of more SMBIOS structures, for an HVM guest.
            on_poweroff      destroy, restart, preserve, rename-restart, coredump-destroy or coredump-restart.
            on_shutdown      Another name for on_poweroff.
            on_reboot        As on_poweroff.
            on_crash         As on_poweroff.
            """;

    private static final Set<String> LISTS = Set.of("disk", "vif", "vfb", "pci", "ioports", "irq", "irqs", "vtpm");
    private static final Set<String> FREE_TEXTS = Set.of("name", "kernel", "ramdisk", "root", "extra", "cmdline");

    private DomainKeys() {}

    static boolean isKnown(String key) {
        return HELP.lines().anyMatch(line -> line.startsWith(key + " "));
    }

    static boolean isList(String key) {
        return LISTS.contains(key);
    }

    static boolean isFreeText(String key) {
        return FREE_TEXTS.contains(key);
    }
}
