package io.tapdisk.internal.xm;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import picocli.CommandLine.Command;

/** The subcommands, in the order of the help. */
enum Catalogue {
    CONSOLE(Group.DOMAINS, true, RunState.Console.class),
    CREATE(Group.DOMAINS, true, CreateCommand.class),
    DESTROY(Group.DOMAINS, true, RunState.Destroy.class),
    DOMID(Group.DOMAINS, false, Names.Domid.class),
    DOMNAME(Group.DOMAINS, false, Names.Domname.class),
    DUMP_CORE(Group.DOMAINS, true, DumpCoreCommand.class),
    LIST(Group.DOMAINS, true, ListCommand.class),
    MEM_MAX(Group.DOMAINS, false, MemorySize.Max.class),
    MEM_SET(Group.DOMAINS, true, MemorySize.Target.class),
    MIGRATE(Group.DOMAINS, true, MigrateCommand.class),
    PAUSE(Group.DOMAINS, true, RunState.Pause.class),
    REBOOT(Group.DOMAINS, true, Stopping.Reboot.class),
    RENAME(Group.DOMAINS, false, Names.Rename.class),
    RESTORE(Group.DOMAINS, true, SavedState.Restore.class),
    SAVE(Group.DOMAINS, true, SavedState.Save.class),
    SHUTDOWN(Group.DOMAINS, true, Stopping.Shutdown.class),
    SYSRQ(Group.DOMAINS, false, RunState.Sysrq.class),
    UNPAUSE(Group.DOMAINS, true, RunState.Unpause.class),
    UPTIME(Group.DOMAINS, true, RunState.Uptime.class),
    VCPU_LIST(Group.DOMAINS, false, Vcpus.Table.class),
    VCPU_PIN(Group.DOMAINS, false, Vcpus.Pin.class),
    VCPU_SET(Group.DOMAINS, true, Vcpus.Count.class),
    SCHED_CREDIT(Group.DOMAINS, false, SchedCreditCommand.class),
    NEW(Group.MANAGED_DOMAINS, true, Managed.New.class),
    START(Group.MANAGED_DOMAINS, true, Managed.Start.class),
    SUSPEND(Group.MANAGED_DOMAINS, true, Managed.Suspend.class),
    RESUME(Group.MANAGED_DOMAINS, true, Managed.Resume.class),
    DELETE(Group.MANAGED_DOMAINS, true, Managed.Delete.class),
    BLOCK_ATTACH(Group.DEVICES, false, BlockDevices.Attach.class),
    BLOCK_DETACH(Group.DEVICES, false, BlockDevices.Detach.class),
    BLOCK_LIST(Group.DEVICES, false, DeviceList.Blocks.class),
    BLOCK_CONFIGURE(Group.DEVICES, false, BlockDevices.Configure.class),
    NETWORK_ATTACH(Group.DEVICES, false, NetworkDevices.Attach.class),
    NETWORK_DETACH(Group.DEVICES, false, NetworkDevices.Detach.class),
    NETWORK_LIST(Group.DEVICES, false, DeviceList.Networks.class),
    VTPM_LIST(Group.DEVICES, false, DeviceList.Vtpms.class),
    DEBUG_KEYS(Group.HOST, false, Hypervisor.DebugKeys.class),
    DMESG(Group.HOST, false, Hypervisor.Dmesg.class),
    INFO(Group.HOST, false, Hypervisor.Info.class),
    LOG(Group.HOST, false, Hypervisor.Logs.class),
    TOP(Group.HOST, true, Hypervisor.Top.class),
    SHELL(Group.HOST, true, ShellCommand.class),
    HELP(Group.HOST, true, HelpCommand.class);

    enum Group {
        DOMAINS,
        MANAGED_DOMAINS,
        DEVICES,
        HOST
    }

    final Group group;
    final boolean common;
    private final Class<? extends Subcommand> type;

    Catalogue(Group group, boolean common, Class<? extends Subcommand> type) {
        this.group = group;
        this.common = common;
        this.type = type;
    }

    /** A beginning that only one name has will do. */
    static Optional<Catalogue> find(String word) {
        List<Catalogue> matches = startingWith(word);
        return matches.size() == 1 ? Optional.of(matches.getFirst()) : Optional.empty();
    }

    static List<Catalogue> startingWith(String word) {
        return Arrays.stream(values())
                .filter(entry -> word.length() > 1 && entry.word().startsWith(word))
                .toList();
    }

    String word() {
        return name().toLowerCase(Locale.ROOT).replace('_', '-');
    }

    String description() {
        return type.getAnnotation(Command.class).description()[0];
    }

    Subcommand create() {
        try {
            return type.getDeclaredConstructor().newInstance();
        } catch (ReflectiveOperationException e) {
            throw new LinkageError(type.getName(), e);
        }
    }
}
