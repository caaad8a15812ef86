package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.Snapshot;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.SharedParents;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What is shared ends with any change of the parent. These are real files, since their locks and inodes decide that. */
class SharedParentsTest {
    private static final FileTime LONG_AGO = FileTime.fromMillis(1_000_000_000_000L);
    private static final byte[] OLD = Template.noise(1, Template.SIZE);
    private static final byte[] NEW = Template.noise(2, Template.SIZE);

    private final SharedParents parents = new SharedParents(4 << 20);
    private final List<DiskClient> disks = new ArrayList<>();
    private Template template;

    @TempDir
    Path folder;

    /** Two clones of another parent keep the cache in being, with whatever stale pages it may have. */
    private void create(String type) throws IOException {
        template = new Template(type, folder, parents);
        template.create("other", NEW, "x", "y");
        open("x");
        open("y");
        template.create("base", OLD, "a", "b", "c");
        hideChange();
    }

    /** So that nothing but the locks can tell. */
    private void hideChange() throws IOException {
        Files.setLastModifiedTime(folder.resolve("base"), LONG_AGO);
    }

    private DiskClient open(String clone) throws DiskException {
        disks.add(template.open(template.cloneNamed(clone)));
        return disks.getLast();
    }

    private void close(DiskClient client) throws DiskException {
        disks.remove(client);
        client.close();
    }

    @AfterEach
    void closeAll() throws DiskException {
        for (DiskClient client : disks) {
            client.close();
        }
    }

    private static void requireShared(DiskClient one, DiskClient other, byte[] content) {
        assertThat(one.readAll()).isEqualTo(content);
        long before = Template.hits(other);
        assertThat(other.readAll()).isEqualTo(content);
        assertThat(Template.hits(other)).isGreaterThan(before);
    }

    private static void requireRefused(int errno, Steps.Action action) {
        assertThatThrownBy(action::run)
                .isInstanceOfSatisfying(
                        DiskException.class,
                        e -> assertThat(e.errno()).as(e.getMessage()).isEqualTo(errno));
    }

    @ParameterizedTest
    @ValueSource(strings = {"aio", "vhd", "qcow2"})
    void aWriterIsKeptOutUntilAllHavePausedAndThenIsSeen(String type) throws IOException {
        create(type);
        DiskClient first = open("a");
        DiskClient second = open("b");
        requireShared(first, second, OLD);

        first.pause();
        requireRefused(Errno.EBUSY, () -> template.overwrite("base", NEW));
        assertThat(second.readAll()).isEqualTo(OLD);
        second.pause();
        template.overwrite("base", NEW);
        hideChange();
        first.disk().resume(first.disk().name());
        second.disk().resume(second.disk().name());

        requireShared(first, second, NEW);
    }

    @ParameterizedTest
    @ValueSource(strings = {"aio", "vhd", "qcow2"})
    void aMergeWaitsForTheLastSiblingAndItsBaseIsSharedAnewAfterASnapshot(String type) throws IOException {
        create(type);
        DiskClient first = open("a");
        DiskClient second = open("b");
        requireRefused(Errno.EBUSY, () -> Template.merge(first));
        requireShared(first, second, OLD);

        close(second);
        first.write(0, NEW);
        first.await(Template.merge(first).result());
        requireRefused(Errno.EBUSY, () -> open("b"));
        hideChange();
        first.await(first.disk().moveOnTo(Snapshot.prepare(first.disk(), folder.resolve("a"), 0)));

        requireShared(first, open("b"), NEW);
    }

    @Test
    void filesAreToldApartByIdentityAndNotByName() throws IOException {
        create("aio");
        Files.createLink(folder.resolve("alias"), folder.resolve("base"));
        template.createClones(LinuxStorage.blocking(), template.name("alias"), "b");
        DiskClient first = open("a");
        requireShared(first, open("b"), OLD);

        Files.delete(folder.resolve("base"));
        Files.write(folder.resolve("base"), NEW);
        hideChange();

        assertThat(open("c").readAll()).isEqualTo(NEW);
        assertThat(first.readAll()).isEqualTo(OLD);
    }

    @Test
    void aDiskThatReopensSeesWhatAWriterWithoutLocksHasDone() throws IOException {
        create("aio");
        DiskClient first = open("a");
        requireShared(first, open("b"), OLD);
        open("c");

        first.pause();
        Files.write(folder.resolve("base"), NEW);
        first.disk().resume(first.disk().name());

        assertThat(first.readAll()).isEqualTo(NEW);
    }

    @Test
    void anOpenParentIsStillOutsideAnothersFolder() throws IOException {
        create("qcow2");
        requireShared(open("a"), open("b"), OLD);
        Path inside = Files.createDirectory(folder.resolve("inside"));
        template.createClones(LinuxStorage.blocking(), template.name("base"), "inside/d");

        requireRefused(
                Errno.EACCES,
                () -> Template.open(
                        template.cloneNamed("inside/d"), template.drivers(), Optional.of(Confinement.to(inside))));
    }

    @Test
    void eachDiskNeedsTheKeyItselfAndTheCacheHasOnlyCiphertext() throws IOException {
        template = new Template("vhd", folder, parents);
        DiskKey key = DiskKey.of(Template.noise(3, 64));
        Drivers keyed = template.drivers().withKey(key);
        LinuxStorage storage = LinuxStorage.blocking();
        storage.create(
                folder.resolve("base"),
                new NewVhd(
                        Template.SIZE,
                        Template.SIZE,
                        64 << 10,
                        Optional.empty(),
                        Optional.of(KeyHash.ofKey(key.bytes()).toBytes())));
        try (DiskClient writer = Template.open(template.name("base"), keyed, Optional.empty())) {
            writer.write(0, OLD);
        }
        template.createClones(storage, template.name("base"), "a", "b", "c");
        storage.create(
                folder.resolve("stranger"),
                Images.plain(Template.SIZE, Optional.of(template.name("base")), 3, Template.CLUSTER));
        disks.add(Template.open(template.cloneNamed("a"), keyed, Optional.empty()));
        disks.add(Template.open(template.cloneNamed("b"), keyed, Optional.empty()));
        requireShared(disks.getFirst(), disks.getLast(), OLD);

        requireRefused(
                Errno.ENOKEY,
                () -> template.open(Images.name(folder.resolve("stranger").toString())));
        try (DiskClient raw = Template.open(
                template.cloneNamed("c"), template.drivers().with(VhdDriver.ofCiphertext()), Optional.empty())) {
            assertThat(raw.read(0, 512)).isNotEqualTo(Arrays.copyOf(OLD, 512));
            assertThat(Template.hits(raw)).isPositive();
        }
    }

    /** The base's content, which only a thread that has it locked for writing replaces. */
    private volatile byte[] base = OLD;

    private final Semaphore merger = new Semaphore(1);
    private final AtomicInteger merges = new AtomicInteger();
    private final AtomicLong hits = new AtomicLong();
    private volatile boolean wantsItAlone;

    @ParameterizedTest
    @ValueSource(strings = {"aio", "vhd", "qcow2"})
    void threadsThatOpenCloseAndMergeAtRandomAlwaysReadTheTruth(String type) throws IOException {
        create(type);
        Effort.forSeeds(1, seed -> {
            AtomicBoolean failed = new AtomicBoolean();
            List<CompletableFuture<Integer>> threads = Stream.of("a", "b", "c")
                    .map(clone -> Steps.onNewThread(() -> {
                                Random random = new Random(seed + clone.hashCode());
                                Map<Integer, byte[]> own = new HashMap<>();
                                while (!failed.get() && (merges.get() < Effort.of(6, 1000) || hits.get() == 0)) {
                                    session(clone, own, random);
                                }
                                return 0;
                            })
                            .whenComplete((_, failure) -> failed.compareAndSet(false, failure != null)))
                    .toList();
            CompletableFuture.allOf(threads.toArray(CompletableFuture<?>[]::new))
                    .join();
        });
    }

    private static <T> T whenFree(Steps.Question<T> attempt) throws DiskException {
        while (true) {
            try {
                return attempt.ask();
            } catch (DiskException e) {
                if (e.errno() != Errno.EBUSY) {
                    throw e;
                }
                LockSupport.parkNanos(1_000_000);
            }
        }
    }

    private void session(String clone, Map<Integer, byte[]> own, Random random) throws DiskException {
        Patience.await(Duration.ofMinutes(1), () -> !wantsItAlone);
        try (DiskClient client = whenFree(() -> template.open(template.cloneNamed(clone)))) {
            byte[] expected = base.clone();
            int written = random.nextInt(Template.SIZE / Template.CLUSTER) * Template.CLUSTER;
            own.put(written, Template.noise(random.nextLong(), Template.CLUSTER));
            client.write(written, own.get(written));
            own.forEach((offset, bytes) -> System.arraycopy(bytes, 0, expected, offset, bytes.length));
            readAtRandom(client, expected, random);

            if (random.nextInt(3) == 0 && merger.tryAcquire()) {
                try {
                    wantsItAlone = true;
                    Merge merge = whenFree(() -> Template.merge(client));
                    wantsItAlone = false;
                    client.await(merge.result());
                    base = expected;
                    own.clear();
                    client.await(client.disk().moveOnTo(Snapshot.prepare(client.disk(), folder.resolve(clone), 0)));
                    merges.incrementAndGet();
                } finally {
                    merger.release();
                }
                readAtRandom(client, expected, random);
            }
            hits.addAndGet(Template.hits(client));
        }
    }

    private static void readAtRandom(DiskClient client, byte[] expected, Random random) {
        for (int count = random.nextInt(20); count >= 0; count--) {
            int offset = random.nextInt(Template.SIZE - 1);
            int end = offset + 1 + random.nextInt(Template.SIZE - offset - 1);
            assertThat(Arrays.mismatch(client.read(offset, end - offset), Arrays.copyOfRange(expected, offset, end)))
                    .as("the first wrong byte")
                    .isEqualTo(-1);
        }
    }
}
