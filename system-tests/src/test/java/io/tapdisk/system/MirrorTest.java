package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.MirrorRequest;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.testing.Needs;
import java.nio.file.Path;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** tap-ctl mirror, and the secondary image. */
class MirrorTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @Test
    void aMountedExt4UnderLoadMovesFromAVhdToQcow2AndChecksClean() {
        Needs.tools("qemu-img");
        Ext4Move.run(sandbox, "qcow2:disk.qcow2");
        sandbox.run("qemu-img check -q disk.qcow2; qemu-img compare -q -f qcow2 -F raw disk.qcow2 moved.raw");
        assertThat(sandbox.file("leaf.vhd.tapdisk-moved")).hasContent("qcow2:" + sandbox.file("disk.qcow2"));
        assertThat(sandbox.file("disk.qcow2").toFile().length()).isLessThan(64 << 20);
    }

    @Test
    void theGuestOutlastsAServerThatHangsAndASecondaryFollowsItsPauses() throws DiskException {
        Needs.tools("qemu-io", "qemu-nbd");
        sandbox.run("""
        head -c 2M /dev/urandom >disk.raw; truncate -s 2M second.raw far.raw
        qemu-nbd -f raw -k "$PWD/far" --persistent --fork --pid-file "$PWD/pid" far.raw
        tap-ctl create -a aio:disk.raw -2 aio:second.raw --frontend nbd
        """);
        RunningDisk disk =
                new RunningDisk(new ControlClient(0, Path.of(sandbox.run("echo $TAPDISK_CONTROL_DIR/ctl*"))), 0);
        String socket = sandbox.run("echo $TAPDISK_CONTROL_DIR/nbd[0-9]*");
        String write = "qemu-io -f raw -c 'write -q -P %d 0 2M' 'nbd+unix:///?socket=" + socket + "'; ";
        MirrorRequest toServer = new MirrorRequest(Optional.of("nbd:" + sandbox.file("far")), false, false, 0, 1);

        resume(disk, "");
        sandbox.run(write.formatted(1) + "cmp disk.raw second.raw");
        assertThatThrownBy(() -> toServer.runOn(disk, (_, _) -> {})).hasMessageContaining("is being mirrored");
        resume(disk, "nbd:" + sandbox.file("absent"));
        assertThat(disk.stats()).contains("\"nbd_mirror_failed\": 1");
        resume(disk, OpenRequest.NO_SECONDARY);
        assertThat(disk.stats()).contains("\"nbd_mirror_failed\": 0");
        sandbox.run(write.formatted(2) + "! cmp -s disk.raw second.raw");

        assertThatThrownBy(() ->
                        new MirrorRequest(Optional.of("nbd:" + socket), true, true, 0, 1).runOn(disk, (_, _) -> {}))
                .hasMessageContaining("served by the disk itself");
        toServer.runOn(disk, (_, _) -> {});
        sandbox.run("cmp disk.raw far.raw; kill -STOP $(<pid)");
        try {
            sandbox.run(write.formatted(3));
            assertThat(disk.stats())
                    .contains("\"nbd_mirror_failed\": 1", "\"state\": \"failed\"", "has not answered for 1 s");
            assertThatThrownBy(() -> new MirrorRequest(Optional.empty(), true, false, 0, 1).runOn(disk, (_, _) -> {}))
                    .hasMessageContaining("is out of date");
            assertThat(sandbox.run("tap-ctl stats --prometheus")).containsPattern("tapdisk_mirror_failed.* 1");
            assertThat(disk.ask(MessageType.CLOSE, ControlClient.QUERY_PATIENCE).trailer())
                    .contains("the mirror had failed");
        } finally {
            sandbox.run("kill -CONT $(<pid)");
        }
    }

    @Test
    void theImageThatADiskHasLeftIsNotWrittenToAgain() {
        String out = sandbox.run("""
        truncate -s 1M old.raw
        tap-ctl create -a aio:old.raw --frontend nbd >/dev/null
        socket=$(echo "$TAPDISK_CONTROL_DIR"/ctl*); disk=(-p "${socket##*ctl}" -m 0)
        tap-ctl mirror "${disk[@]}" --to aio:new.raw --pivot
        tap-ctl create -a aio:old.raw --frontend nbd 2>&1 || echo "status $?"
        rm old.raw.tapdisk-moved
        tap-ctl pause "${disk[@]}"
        tap-ctl unpause "${disk[@]}" -a aio:old.raw 2>&1 || echo "status $?"
        mv new.raw old.raw
        tap-ctl unpause "${disk[@]}" -a aio:old.raw
        """);
        assertThat(out)
                .contains(
                        "its disk was moved",
                        "status 116",
                        "has gone on with aio:" + sandbox.file("new.raw"),
                        "status 22");
    }

    /** Pauses the disk and resumes it, with blktap's messages. */
    private static void resume(RunningDisk disk, String secondary) throws DiskException {
        disk.ask(MessageType.PAUSE, ControlClient.QUERY_PATIENCE);
        OpenRequest request = new OpenRequest(
                "",
                secondary.isEmpty() ? 0 : OpenRequest.SECONDARY,
                OpenRequest.NO_PARENT,
                0,
                secondary,
                Optional.empty(),
                Optional.empty(),
                Optional.empty());
        disk.daemon().call(request.asResume(disk.minor()), ControlClient.QUERY_PATIENCE);
    }
}
