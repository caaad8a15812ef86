package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Environment;
import io.tapdisk.internal.file.ForwardingFile;
import io.tapdisk.internal.file.SharedParents;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.DiskClient.Call;
import io.tapdisk.testing.SimulatedStorage;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Counts what clones read of their parents. Each has simulated storage of its own over the same files, and so can hang or fail alone. */
class SharedReadsTest {
    private static final List<String> ANCESTORS = List.of("/base", "/middle");
    private static final long CACHE_BYTES = 16 << 20;

    private final SimulatedStorage origin = new SimulatedStorage(1, 512);
    private final byte[] content = Template.noise(1, Template.SIZE);
    private Template template;
    private int parentReads;

    private void create(String type, long cacheBytes) throws DiskException {
        template = new Template(type, Path.of("/"), new SharedParents(cacheBytes));
        template.createEmpty(origin, "base");
        try (DiskClient writer = template.open(origin, template.name("base"))) {
            writer.write(0, content);
        }
        template.createClones(origin, template.name("base"), "middle");
        try (DiskClient writer = template.open(origin, template.cloneNamed("middle"))) {
            Arrays.fill(content, 5120, 6144, (byte) 7);
            writer.write(5120, DiskClient.filled(1024, 7));
        }
        template.createClones(origin, template.cloneNamed("middle"), "a", "b");
    }

    private SimulatedStorage storageOf(String clone) {
        SimulatedStorage storage = new SimulatedStorage(2, 512);
        Stream.concat(ANCESTORS.stream(), Stream.of("/" + clone))
                .forEach(path -> storage.add(path, origin.medium(path)));
        storage.wrapFiles(file -> !ANCESTORS.contains(file.path().toString())
                ? file
                : new ForwardingFile(file) {
                    @Override
                    public void submit(Operation operation) {
                        parentReads++;
                        file.submit(operation);
                    }

                    @Override
                    public long execute(Operation operation) {
                        parentReads++;
                        return file.execute(operation);
                    }
                });
        return storage;
    }

    private DiskClient open(String clone) throws DiskException {
        return template.open(storageOf(clone), template.cloneNamed(clone));
    }

    @ParameterizedTest
    @ValueSource(strings = {"aio", "vhd", "qcow", "qcow2"})
    void theSecondDiskReadsNothingThatTheFirstHas(String type) throws DiskException {
        create(type, CACHE_BYTES);
        DiskClient first = open("a");
        parentReads = 0;
        DiskClient second = open("b");
        assertThat(parentReads).as("reads while opening").isZero();

        assertThat(first.readAll()).isEqualTo(content);
        assertThat(parentReads).isPositive();
        parentReads = 0;
        assertThat(second.read(777, 9000)).isEqualTo(Arrays.copyOfRange(content, 777, 9777));
        assertThat(second.readAll()).isEqualTo(content);
        assertThat(parentReads).isZero();
        assertThat(second.disk().layers()).allMatch(layer -> layer.cacheMisses().get() == 0);
        assertThat(Template.hits(second)).isPositive();

        first.close();
        assertThat(second.readAll()).isEqualTo(content);
    }

    @Test
    void aDiskThatIsAloneHasNoCacheBeforeOrAfterItsCompany() throws DiskException {
        create("aio", CACHE_BYTES);
        DiskClient alone = open("a");
        for (int round = 0; round < 2; round++) {
            alone.read(128 << 10, 4096);
            parentReads = 0;
            alone.read(128 << 10, 4096);
            assertThat(parentReads).isOne();
            assertThat(alone.disk().sharedCacheBytes()).isZero();

            try (DiskClient company = open("b")) {
                company.readAll();
                assertThat(alone.disk().sharedCacheBytes()).isEqualTo(CACHE_BYTES);
            }
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 64 << 10})
    void aSmallCacheHoldsNoMoreThanItsBound(int bound) throws DiskException {
        create("qcow2", bound);
        DiskClient first = open("a");
        DiskClient second = open("b");
        first.readAll();

        // From the end, where the newest pages are.
        parentReads = 0;
        for (int offset = Template.SIZE - 4096; offset >= 0; offset -= 4096) {
            assertThat(second.read(offset, 4096)).isEqualTo(Arrays.copyOfRange(content, offset, offset + 4096));
        }

        assertThat(Template.hits(second)).isBetween(bound / 8192L, bound / 4096L);
        assertThat(parentReads).isGreaterThanOrEqualTo((Template.SIZE - bound) / 4096);
    }

    @ParameterizedTest
    @ValueSource(strings = {"aio", "vhd", "qcow2"})
    void oneDisksErrorsAndHangsAreItsOwn(String type) throws DiskException {
        create(type, CACHE_BYTES);
        SimulatedStorage unlucky = storageOf("a");
        DiskClient first = template.open(unlucky, template.cloneNamed("a"));
        DiskClient second = open("b");

        unlucky.beforeEachOperation(_ -> Errno.EIO);
        assertThat(first.attempt(DiskClient.reading(0, Template.SIZE))).isEqualTo(Errno.EIO);
        unlucky.beforeEachOperation(_ -> 0);
        // Its loop is not turned, so this hangs.
        Call hung = first.start(DiskClient.reading(0, Template.SIZE));
        assertThat(unlucky.engine().inFlight()).isPositive();

        assertThat(second.readAll()).isEqualTo(content);
        second.close();

        first.disk().loop().runUntil(hung::isDone);
        assertThat(hung.data()).isEqualTo(content);
    }

    @Test
    void aLargeMissIsReadAllAtOnceAndFailsOnlyWhenAllOfItHasEnded() throws DiskException {
        byte[] large = Template.noise(2, 1 << 20);
        origin.create(Path.of("/base"), file -> file.writeNow(0, large));
        Drivers drivers = new Drivers(Images.drivers(16 << 20)).sharing(new SharedParents(CACHE_BYTES));
        Environment environment = new Environment(new EventLoop(origin.engine()), origin, drivers);
        Disk.open(new ImageName("aio", "/base"), true, environment);
        DiskClient second = DiskClient.of(Disk.open(new ImageName("aio", "/base"), true, environment));

        origin.beforeEachOperation(_ -> parentReads++ == 0 ? Errno.EIO : 0);
        Call failing = second.start(DiskClient.reading(512, large.length - 512));
        assertThat(origin.engine().inFlight()).isEqualTo(4);
        second.disk().loop().runUntil(failing::isDone);

        assertThat(failing.errno()).isEqualTo(Errno.EIO);
        assertThat(origin.engine().inFlight()).isZero();
        assertThat(second.read(512, large.length - 512)).isEqualTo(Arrays.copyOfRange(large, 512, large.length));
    }

    /** The second disk's own cache of tables is too small for them, and yet no table is read from the file again. */
    @Test
    void aCloneKeepsFewTablesOfItsOwnAndTakesTheRestFromTheCache() throws DiskException {
        int tables = 100;
        long span = Template.CLUSTER / Long.BYTES * Template.CLUSTER;
        origin.create(Path.of("/base"), Images.plain(tables * span, Optional.empty(), 3, Template.CLUSTER));
        try (DiskClient writer = Images.open(origin, Images.name("/base"))) {
            for (int table = 0; table < tables; table++) {
                writer.write(table * span, DiskClient.filled(512, table));
            }
        }
        Drivers drivers = new Drivers(Images.drivers(16 << 20)).sharing(new SharedParents(CACHE_BYTES));
        Environment environment = new Environment(new EventLoop(origin.engine()), origin, drivers);
        Disk.open(Images.name("/base"), true, environment);
        DiskClient second = DiskClient.of(Disk.open(Images.name("/base"), true, environment));

        for (int round = 0; round < 2; round++) {
            for (int table = 0; table < tables; table++) {
                assertThat(second.read(table * span, 512)).isEqualTo(DiskClient.filled(512, table));
            }
            origin.beforeEachOperation(_ -> Errno.EIO);
        }

        assertThat(Template.hits(second))
                .as("one for each piece of data, and one for each table that was evicted")
                .isGreaterThan(tables);
    }

    @Test
    void aGuestThatScribblesOnItsBufferCannotReachAnother() throws DiskException {
        create("aio", CACHE_BYTES);
        MemorySegment guestPage = Arena.ofAuto().allocate(4096, 4096);
        SimulatedStorage storage = storageOf("a");
        storage.wrapFiles(file -> new ForwardingFile(file) {
            @Override
            public void submit(Operation operation) {
                file.submit(Operation.calling(result -> {
                            guestPage.fill((byte) 0x66);
                            operation.completed(result);
                        })
                        .prepare(operation.kind(), operation.address(), operation.length(), operation.position()));
            }
        });
        DiskClient first = template.open(storage, template.cloneNamed("a"));
        DiskClient second = open("b");

        Call read = DiskClient.reading(0, 0);
        read.prepare(Request.Kind.READ, 128 << 10, 4096, guestPage.address());
        first.run(read);

        assertThat(second.read(128 << 10, 4096)).isEqualTo(Arrays.copyOfRange(content, 128 << 10, 132 << 10));
        assertThat(second.disk().layers().getLast().cacheHits().get()).isOne();
    }
}
