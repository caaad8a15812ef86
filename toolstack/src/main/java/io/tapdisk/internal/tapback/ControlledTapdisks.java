package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ConnectRequest;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.RingStatus;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.GuestDevice;
import io.tapdisk.internal.util.Log;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.LockSupport;

/** The daemons of the control folder, through their sockets. */
final class ControlledTapdisks implements Tapdisks {
    /** For a daemon that has no room for another client that waits. */
    private static final Duration POLLING_INTERVAL = Duration.ofSeconds(1);

    @Override
    public List<RunningDisk> all() throws DiskException {
        List<RunningDisk> disks = new ArrayList<>();
        // A survey would remove dead daemons' sockets, which are the sign that their minors have yet to be freed.
        List<ControlClient> running =
                ControlClient.all().stream().filter(ControlClient::isRunning).toList();
        RunningDisk.survey(running, silence -> Log.warn(silence.getMessage()))
                .forEach((daemon, listings) ->
                        listings.forEach(listing -> disks.add(new RunningDisk(daemon, listing.minor()))));
        return disks;
    }

    @Override
    public RingStatus status(RunningDisk disk) throws DiskException {
        return RingStatus.decode(
                disk.ask(MessageType.RING_STATUS, ControlClient.QUERY_PATIENCE).fields());
    }

    @Override
    public void connect(RunningDisk disk, ConnectRequest request) throws DiskException {
        disk.daemon().call(request.encode(disk.minor()), ControlClient.UNLIMITED);
    }

    @Override
    public void disconnect(RunningDisk disk, GuestDevice guest) throws DiskException {
        try {
            disk.daemon().call(ConnectRequest.disconnecting(guest), ControlClient.UNLIMITED);
        } catch (DiskException e) {
            if (Tapdisks.isPassing(e)) {
                throw e;
            }
        }
    }

    @Override
    public void awaitNews(RunningDisk disk, GuestDevice guest, long size) {
        try {
            disk.daemon().call(ConnectRequest.waiting(disk.minor(), guest, size), ControlClient.UNLIMITED);
        } catch (DiskException e) {
            if (e.errno() == Errno.EAGAIN) {
                LockSupport.parkNanos(POLLING_INTERVAL.toNanos());
            }
        }
    }

    @Override
    public void destroy(RunningDisk disk) throws DiskException {
        String warning = disk.daemon()
                .call(Message.request(MessageType.DESTROY, disk.minor(), new Fields()), ControlClient.UNLIMITED)
                .trailer();
        if (!warning.isEmpty()) {
            Log.warn(warning);
        }
    }

    @Override
    public void tidy(RunningDisk disk) {
        try {
            disk.tidyAfterKill();
        } catch (DiskException e) {
            Log.warn(e.getMessage());
        }
    }
}
