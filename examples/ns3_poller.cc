// A polled line in ns-3, whose table is loaded at run time. `make ns3` builds and runs it.
//
//     ns3_poller line.bin EXACT_AOI
//
// Times are taken to be milliseconds. Replace `Poll` with your own devices and channel.

#include <freshcycle.h>
#include <ns3/core-module.h>

using namespace ns3;

static double NowInMs() { return Simulator::Now().GetSeconds() * 1000; }

struct Controller {
    const fc_table &table;
    fc_meter &meter;
    fc_cursor cursor = fc_cursor_start(&table);
    Ptr<UniformRandomVariable> uniform = CreateObject<UniformRandomVariable>();
    Ptr<GammaRandomVariable> gamma = CreateObject<GammaRandomVariable>();

    void Poll() {
        int32_t source = fc_next(&cursor);
        bool delivered = uniform->GetValue() >= table.drop_prob[source];
        double mean = table.service_mean[source], scov = table.service_scov[source];
        double length = scov > 0 ? gamma->GetValue(1 / scov, mean * scov) : mean;
        if (!delivered && !std::isnan(table.timeout[source])) length = table.timeout[source];
        Simulator::Schedule(Seconds(length / 1000), &Controller::End, this, source, NowInMs(), delivered);
    }

    void End(int32_t source, double sampled, bool delivered) {
        if (delivered) fc_meter_deliver(&meter, source, sampled, NowInMs());
        double wait = fc_report(&cursor, delivered);
        Simulator::Schedule(Seconds(wait / 1000), &Controller::Poll, this);
    }
};

int main(int count, char **arguments) {
    if (count != 3) {
        fputs("usage: ns3_poller line.bin EXACT_AOI\n", stderr);
        return 2;
    }
    fc_table table;
    fc_meter meter;
    int status = fc_table_load(&table, arguments[1]);
    if (!status) status = fc_meter_init(&meter, table.sources);
    if (status) {
        fprintf(stderr, "%s: %s\n", arguments[1], fc_error(status));
        return 1;
    }

    Controller controller{table, meter};
    Simulator::ScheduleNow(&Controller::Poll, &controller);
    Simulator::Stop(Hours(24));
    Simulator::Run();

    double aoi = 0;
    for (int32_t source = 0; source < table.sources; source++)
        aoi += table.weight[source] * fc_meter_aoi(&meter, source, NowInMs());
    printf("measured AoI %.2f, exact %.2f\n", aoi, atof(arguments[2]));
    Simulator::Destroy();
    fc_meter_free(&meter);
    fc_table_free(&table);
}
