package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.RunningDisk;
import picocli.CommandLine;

@CommandLine.Command(
        name = "attach",
        description = "Gives an allocated minor to a daemon. One daemon can have many.",
        footer = "  tap-ctl attach -p 412 -m 0")
final class AttachCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Override
    void run() throws DiskException {
        send(this, target.require(), MessageType.ATTACH);
    }

    /** blktap reports each refusal of an attach or a detach in this way, whatever its cause. */
    static void send(Subcommand command, RunningDisk disk, MessageType type) throws DiskException {
        disk.ask(MessageType.PID, ControlClient.QUERY_PATIENCE);
        try {
            disk.ask(type, ControlClient.UNLIMITED);
        } catch (DiskException e) {
            command.print("got unexpected result 'error' from " + disk.daemon().pid());
            throw new DiskException(Errno.EINVAL, e.getMessage());
        }
    }
}
