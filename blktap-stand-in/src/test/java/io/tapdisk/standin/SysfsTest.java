package io.tapdisk.standin;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.blktap.Generation;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.internal.vhd.format.NewVhd;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The life of a disk on each generation: its name, pause, resume and removal. */
class SysfsTest {
    private static final int SIZE = 4 << 20;

    @TempDir
    Path folder;

    private String create(String name, int size) throws DiskException {
        LinuxStorage.blocking().create(folder.resolve(name), NewVhd.dynamic(size, size));
        return "vhd:" + folder.resolve(name);
    }

    private Rig serve(Generation generation) throws DiskException {
        return Rig.serve(StandInDriver.strict(generation), create("a.vhd", SIZE), false, new VhdDriver());
    }

    @ParameterizedTest
    @EnumSource
    void anOpenDeviceIsKeptAndGoesOnWorking(Generation generation) throws DiskException {
        try (Rig rig = serve(generation)) {
            assertThat(rig.driver().name()).isEqualTo("vhd:" + folder.resolve("a.vhd"));
            rig.driver().setOpen(true);
            assertThatThrownBy(rig.device()::detach).hasMessageContaining("tapdev0: in use");
            rig.fillPage(0, 1);

            rig.driver().setOpen(false);
            rig.device().detach();
            assertThat(rig.driver().isClosed()).isTrue();
            assertThat(rig.driver().sectors())
                    .as("2009's disk ends with its minor")
                    .isEqualTo(generation == Generation.XEN_2009 ? SIZE / 512 : 0);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"XEN_2009", "OPENXT"})
    void pauseClosesTheImageAndResumeTakesAnother(Generation generation) throws DiskException {
        try (Rig rig = serve(generation)) {
            rig.fillPage(0, 1);
            rig.driver().pause();
            LinuxStorage.blocking().open(folder.resolve("a.vhd"), Access.WRITE).close();
            assertThat(rig.driver().resume()).isZero();
            assertThat(rig.readPage(0)).containsOnly(1);

            rig.driver().pause();
            rig.driver().rename("vhd:" + folder.resolve("absent.vhd"));
            assertThat(rig.driver().resume()).isEqualTo(Errno.ENOENT);
            rig.driver().rename(create("larger.vhd", 2 * SIZE));
            assertThat(rig.driver().resume()).isEqualTo(Errno.EMEDIUMTYPE);
            rig.driver().rename(create("b.vhd", SIZE) + "\n");
            assertThat(rig.driver().resume()).isZero();
            assertThat(rig.readPage(0)).containsOnly(0);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"XEN_2009", "OPENXT"})
    void resumeAfterASnapshotGoesOnWithTheChild(Generation generation) throws DiskException {
        try (Rig rig = serve(generation)) {
            rig.driver().pause();
            rig.driver().rename(create("b.vhd", SIZE) + "\n");
            assertThat(rig.driver().resume()).isZero();
            rig.disk().snapshot(folder.resolve("child.vhd"), 0);
            rig.device().imageChanged(rig.disk().disk().name());
            rig.driver().pause();
            assertThat(rig.driver().resume()).isZero();
            assertThat(rig.disk().disk().name().location()).endsWith("child.vhd");
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"XEN_2009", "DKMS", "OPENXT"})
    void removeIsPassedOnWhileRequestsAreStillServed(Generation generation) throws DiskException, InterruptedException {
        try (Rig rig = serve(generation)) {
            rig.driver().remove();
            assertThat(rig.owner().removalWanted().await(60, TimeUnit.SECONDS)).isTrue();
            rig.fillPage(0, 1);
        }
    }

    @Test
    void aDiskThatOutlivedItsRingIsServedAgainOnlyAtItsSize() throws DiskException {
        StandInDriver other = StandInDriver.strict(Generation.XEN_2009);
        other.inherit(1, "vhd:/earlier");
        assertThatThrownBy(() -> Rig.serve(other, create("a.vhd", SIZE), false, new VhdDriver()))
                .hasMessageContaining("File exists");

        StandInDriver same = StandInDriver.strict(Generation.XEN_2009);
        same.inherit(SIZE / 512, "vhd:/earlier");
        try (Rig rig = Rig.serve(same, create("a.vhd", SIZE), false, new VhdDriver())) {
            rig.driver().pause();
            assertThat(rig.driver().resume()).isZero();
            rig.fillPage(0, 1);
        }
    }

    @Test
    void aCloseRightAfterARemovalLeavesTheDiskToOpenXtsDriver() throws DiskException {
        try (Rig rig = serve(Generation.OPENXT)) {
            rig.driver().remove();
            rig.device().detach();
            assertThat(rig.device().hasLostItsMinor()).isTrue();
            assertThat(rig.driver().sectors()).isPositive();
        }
    }
}
